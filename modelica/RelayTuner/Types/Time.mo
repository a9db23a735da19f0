within RelayTuner.Types;
type Time = Real(final quantity="Time", final unit="s") "A time";
