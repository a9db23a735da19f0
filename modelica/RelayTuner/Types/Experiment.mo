within RelayTuner.Types;
type Experiment = enumeration(
    Short "A few switches, then a second-order fit and a design that respects Ms",
    LimitCycle "Wait for a limit cycle, then a first-order model and AMIGO",
    ATV "A disturbed start and a symmetric limit cycle, then as Short") "The relay experiment";
