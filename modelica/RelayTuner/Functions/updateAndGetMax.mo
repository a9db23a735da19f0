within RelayTuner.Functions;
impure function updateAndGetMax "Show the comparator a value"
  input Types.Comparator comparator "The comparator";
  input Real value "The value";
  output Real greatest "The greatest magnitude since the last reset";
external "C" greatest = relayTunerUpdateAndGetMax(comparator, value)
  annotation (Include="#include \"relayTunerUpdateAndGetMax.c\"");
end updateAndGetMax;
