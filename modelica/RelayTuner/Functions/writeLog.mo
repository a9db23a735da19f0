within RelayTuner.Functions;
impure function writeLog "Write to the simulation's log"
  input String text "The message";
external "C" relayTunerLog(text) annotation (Include="#include \"info_file.c\"");
end writeLog;
