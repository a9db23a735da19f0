within RelayTuner.Functions;
function addDelay "A model with more dead time"
  input Real process[5] "The model";
  input Types.Time more "To add";
  input Types.Time least "The least dead time of the result";
  output Real delayed[5] "The model with it";
algorithm
  delayed := process;
  delayed[Types.Index.delay] := max(process[Types.Index.delay] + more, least);
end addDelay;
