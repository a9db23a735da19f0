within RelayTuner.Functions;
impure function reset "Make the comparator forget"
  input Types.Comparator comparator "The comparator";
external "C" relayTunerReset(comparator)
  annotation (Include="#include \"relayTunerReset.c\"");
end reset;
