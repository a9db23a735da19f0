within RelayTuner.Types;
type GainSign = enumeration(
    Unknown "The experiment finds it",
    Positive "y rises with u",
    Negative "y falls with u") "The sign of the plant's gain";
