within RelayTuner.Types;
type SimpleController = enumeration(
    P "Proportional action only",
    PI "With integral action",
    PD "With derivative action",
    PID "With both") "The parts of a controller; takes the Standard Library's values";
