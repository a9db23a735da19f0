within RelayTuner.Types;
type State = enumeration(
    Initiation "Waiting for steady state and the start signal",
    ExponentialGrowth "The first step, which grows until the output answers",
    On "The relay is at its larger amplitude",
    Off "The relay is at its smaller amplitude",
    GoSteadyState "The new PID returns the plant to the working point",
    Comparison "The model is compared with the plant; SelfTuningPID checks its new gains so",
    Control "The new PID follows the setpoint",
    Failed "Tuning failed; the log says why") "What a block is doing";
