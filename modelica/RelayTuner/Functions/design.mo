within RelayTuner.Functions;
function design "The PID of greatest integral gain within the bounds"
  input Real process[5] "The model, with a delay above 0";
  input Types.Time halfPeriod "Of the relay; places the frequency grid";
  input Real Ms "Bound on the sensitivity";
  input Real Mt "Bound on the complementary sensitivity";
  input Boolean derivative "PID rather than PI";
  output Real gains[4] "K, Ti, Td and b; K is 0 if there is no such controller";
external "C" relayTunerDesign(process, halfPeriod, Ms, Mt, derivative, gains)
  annotation (Include="#include \"design.c\"");
end design;
