within RelayTuner.Types;
type Init = enumeration(
    NoInit "The start values are guesses",
    SteadyState "The states do not change at first",
    InitialState "The states start at xi_start and xd_start",
    InitialOutput "The output starts at y_start")
  "How a controller starts; takes the Standard Library's values";
