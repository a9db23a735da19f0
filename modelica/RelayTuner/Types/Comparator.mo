within RelayTuner.Types;
class Comparator "Remembers the greatest magnitude since its last reset"
  extends ExternalObject;
  function constructor "Create a comparator that has seen nothing"
    output Comparator comparator "The new comparator";
  external "C" comparator = relayTunerCreateComparator()
    annotation (Include="#include \"relayTunerCreateComparator.c\"");
  end constructor;

  function destructor "Free the comparator"
    input Comparator comparator "The comparator";
  external "C" relayTunerDeleteComparator(comparator)
    annotation (Include="#include \"relayTunerDeleteComparator.c\"");
  end destructor;
end Comparator;
