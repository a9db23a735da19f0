within RelayTuner.Types;
type ControllerType = enumeration(
    PID "With derivative action where it helps",
    PI "Without derivative action") "The controller to tune";
