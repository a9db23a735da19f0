within RelayTuner.Types;
type Reset = enumeration(
    Disabled "The output is never reset",
    Parameter "To y_reset",
    Input "To the input y_reset_in") "What a trigger resets the output to; takes Buildings' values";
