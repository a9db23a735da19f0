within RelayTuner.Functions;
function sensitivityPeak "Ms of a controller on a model"
  input Real process[5] "The model, with a delay above 0";
  input Types.Time halfPeriod "Of the relay; places the frequency grid";
  input Real gains[4] "K, Ti, Td and b";
  output Real Ms "1e9 if the loop is not stable";
external "C" Ms = relayTunerSensitivityPeak(process, halfPeriod, gains)
  annotation (Include="#include \"design.c\"");
end sensitivityPeak;
