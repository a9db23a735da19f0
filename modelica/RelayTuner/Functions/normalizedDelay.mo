within RelayTuner.Functions;
function normalizedDelay "Normalised time delay from the half periods (Berner 2015)"
  input Types.Time tOn "Half period at the larger amplitude";
  input Types.Time tOff "Half period at the smaller amplitude";
  input Real gamma "Relay asymmetry, above 1";
  output Real tau "L/(L + T), kept inside the range where the formulas hold";
protected
  Real rho = max(tOn, tOff)/min(tOn, tOff) "Longer half period over the shorter";
algorithm
  tau := min(0.99, max(0, (gamma - rho)/((gamma - 1)*(0.35*rho + 0.65))));
end normalizedDelay;
