within RelayTuner.Functions;
impure function clear "Empty the recording"
  input Types.Recording recording "The recording";
external "C" relayTunerClear(recording)
  annotation (Include="#include \"relayTunerClear.c\"");
end clear;
