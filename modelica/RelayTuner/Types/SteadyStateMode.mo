within RelayTuner.Types;
type SteadyStateMode = enumeration(
    Unfixed "When y has stopped moving",
    Fixed "After a fixed time") "When the plant counts as steady";
