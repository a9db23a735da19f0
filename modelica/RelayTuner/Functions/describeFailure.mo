within RelayTuner.Functions;
function describeFailure "The cause of a failure, and its cure"
  input Types.Failure failure "The failure";
  output String text "A few sentences";
protected
  import RelayTuner.Types.Failure;
algorithm
  text := if failure == Failure.NotFinite then
      "The measurement is not a finite number. Check the plant and its sensor."
    elseif failure == Failure.NoSteadyState then
      "The output did not come to rest in the time allowed. Allow more time, or start at a "
      + "fixed time with ss_mode = Fixed and t_ss."
    elseif failure == Failure.NoResponse then
      "The output did not answer, even with the input at its limit. Check the wiring and the "
      + "sensor. If the plant is very slow, raise the time scale."
    elseif failure == Failure.NoRoom then
      "This experiment needs room on both sides of the working point, but the input is at a "
      + "limit. Use the short experiment, or another working point."
    elseif failure == Failure.NoReturn then
      "The relay could not bring the output back, even with the input at its limit. The plant is "
      + "too unstable, or its load too large, for this actuator."
    elseif failure == Failure.NoConvergence then
      "The oscillation did not converge. Raise epsi, set force_conv, or use the short experiment."
    elseif failure == Failure.OutOfTime then
      "The experiment did not end in the time allowed. Allow more time."
    elseif failure == Failure.TooFast then
      "The relay switched every few samples, so the plant is too fast for the sample period. "
      + "Lower the time scale or the sample period."
    elseif failure == Failure.LostInNoise then
      "The response is lost in noise. Allow a larger deviation or wider limits."
    elseif failure == Failure.PoorFit then
      "No model of first or second order explains the response. A disturbance, another loop or a "
      + "nonlinearity acted during the experiment. Repeat it when the plant is quiet."
    elseif failure == Failure.RanAway then
      "The tuned loop ran away with the input at its limit. Either the load is too large, or a slow "
      + "inverse response gave the gains the wrong sign: then set gainSign or raise the time scale."
    else
      "No controller of this type is robust on the model. Raise Ms, or use another experiment.";
end describeFailure;
