within RelayTuner.Types;
type Failure = enumeration(
    None "Nothing has gone wrong",
    NotFinite "y is not a finite number",
    NoSteadyState "y did not come to rest in time",
    NoResponse "y did not answer to u",
    NoRoom "The experiment needs room on both sides of the working point",
    NoReturn "The relay could not bring y back",
    NoConvergence "The oscillation did not converge",
    OutOfTime "The experiment did not end in time",
    TooFast "The plant is too fast for the sample period",
    LostInNoise "The response is lost in noise",
    PoorFit "No model explains the response",
    NoController "No controller is robust on the model",
    RanAway "The tuned loop ran away against its limit") "Why tuning failed";
