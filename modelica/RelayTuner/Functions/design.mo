within RelayTuner.Functions;
pure function design "The controller with the least error after a load step, within the bounds"
  input Real process[5] "The model, with a delay above 0";
  input Types.Time halfPeriod "Of the experiment; places the frequency grid";
  input Real Ms "Bound on the sensitivity";
  input Real Mt "Bound on the complementary sensitivity";
  input Boolean integral "With integral action";
  input Boolean derivative "With derivative action, where it helps";
  input Real Nd "Td over the time constant of the derivative's filter";
  input Real ceiling[4] "Gains whose K and K/Ti are not to be exceeded; a K of 0 bounds nothing";
  input Types.Time slewLag "The loop must stay stable with a further lag of up to this";
  input Real mostSetpointError "Bound on the IAE after a setpoint step, with the ceiling's b; or 0";
  output Real gains[4] "K is 0 if there is no such controller";
external "C" relayTunerDesign(process, halfPeriod, Ms, Mt, integral, derivative, Nd, ceiling,
    slewLag, mostSetpointError, gains)
  annotation (Include="#include \"relayTunerDesign.c\"");
end design;
