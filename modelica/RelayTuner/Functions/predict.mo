within RelayTuner.Functions;
impure function predict "The model's response, from rest, to the recorded steps of the input"
  input Types.Recording recording "The recording";
  input Real process[5] "The model";
  output Real y "The model's deviation at the latest sample";
external "C" y = relayTunerPredict(recording, process)
  annotation (Include="#include \"relayTunerPredict.c\"");
end predict;
