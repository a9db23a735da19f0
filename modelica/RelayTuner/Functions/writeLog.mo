within RelayTuner.Functions;
impure function writeLog "Write to the simulation's log"
  input String text "The message";
external "C" relayTunerWriteLog(text)
  annotation (Include="#include \"relayTunerWriteLog.c\"");
end writeLog;
