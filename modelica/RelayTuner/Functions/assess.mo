within RelayTuner.Functions;
pure function assess "The robustness and the performance of a controller on a model"
  input Real process[5] "The model, with a delay above 0";
  input Types.Time halfPeriod "Of the experiment; places the frequency grid";
  input Real gains[4] "The controller";
  input Real Nd "Td over the time constant of the derivative's filter";
  output Real Ms "Peak of the sensitivity S; 1e9 if the loop is not stable";
  output Real loadError "Peak of |P*S/s|, close to the IAE after a unit load step";
  output Real setpointError "The IAE after a unit step of the setpoint; without Ti, the offset";
  output Real bandwidth(unit="rad/s") "Where |S| first reaches 1/sqrt(2)";
external "C" relayTunerAssess(process, halfPeriod, gains, Nd, Ms, loadError, setpointError,
    bandwidth)
  annotation (Include="#include \"relayTunerAssess.c\"");
end assess;
