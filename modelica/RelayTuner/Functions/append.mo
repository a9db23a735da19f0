within RelayTuner.Functions;
impure function append "Add a sample to the recording; every signal is a deviation"
  input Types.Recording recording "The recording";
  input Types.Time t "Now";
  input Real y "The output now";
  input Real held "The part of the input that has been constant since the sample before";
  input Real smoothFrom "The other part, just after that sample";
  input Real smoothTo "The other part now";
external "C" relayTunerAppend(recording, t, y, held, smoothFrom, smoothTo)
  annotation (Include="#include \"relayTunerAppend.c\"");
end append;
