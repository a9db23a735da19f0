within RelayTuner.Export;
block AutoTuner "The AutoTuner with all its inputs, and with every parameter free to be set"
  // A parameter whose default depends on another one cannot be set in an FMU.
  extends RelayTuner.AutoTuner(
    uMin=-10, compare=false, instanceName="AutoTuner",
    final use_start=true, start(start=true), final use_keepExciting=true);
end AutoTuner;
