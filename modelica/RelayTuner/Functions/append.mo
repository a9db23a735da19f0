within RelayTuner.Functions;
impure function append "Add a sample to the recording"
  input Types.Recording recording "The recording";
  input Types.Time t "Now";
  input Real y "The output's deviation now";
  input Real u "The input's deviation since the sample before";
external "C" relayTunerAppend(recording, t, y, u) annotation (Include="#include \"recorder.c\"");
end append;
