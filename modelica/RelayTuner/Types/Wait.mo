within RelayTuner.Types;
type Wait = enumeration(
    Rest "The output has not come to rest",
    Request "The start signal has not come",
    Limit "The actuator is at a limit",
    Transient "The loop has not settled") "Why an experiment has not begun";
