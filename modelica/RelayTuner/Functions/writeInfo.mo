within RelayTuner.Functions;
impure function writeInfo "Write the info file"
  input String folder "An existing folder";
  input String name "The instance's name, which is made safe for a file name";
  input String text "The content";
  output Boolean written "Whether it worked";
external "C" written = relayTunerWriteInfo(folder, name, text)
  annotation (Include="#include \"relayTunerWriteInfo.c\"");
end writeInfo;
