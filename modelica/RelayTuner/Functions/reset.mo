within RelayTuner.Functions;
impure function reset "Make the comparator forget"
  input Types.Comparator comparator "The comparator";
external "C" resetComparator(comparator) annotation (Include="#include \"comparator.c\"");
end reset;
