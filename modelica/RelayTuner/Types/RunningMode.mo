within RelayTuner.Types;
type RunningMode = enumeration(
    Normal "The gains and the model",
    Advanced "Also the experiment's own figures") "What the log and the info file show";
