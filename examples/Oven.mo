model Oven "An oven whose PI is tuned too hard, so that its temperature swings"
  connector RealInput = input Real;
  connector RealOutput = output Real;

  block LimPID "The interface and the law of the Modelica Standard Library's LimPID"
    parameter Real k = 1 "Gain";
    parameter Real Ti(unit = "s") = 1 "Integral time";
    parameter Real Td(unit = "s") = 0 "Derivative time";
    parameter Real Nd = 10 "Derivative time over the time constant of its filter";
    parameter Real wp = 1 "Weight of the setpoint in the proportional part";
    parameter Real yMin = 0 "Lower limit of the output";
    parameter Real yMax = 1 "Upper limit of the output";
    parameter Real xi_start = 0 "Start value of the integrator";
    RealInput u_s "Setpoint";
    RealInput u_m "Measurement";
    RealOutput y "Actuator";
  protected
    Real integral(start = xi_start, fixed = true);
    Real filtered;
    Real unlimited;
  initial equation
    filtered = u_m;
  equation
    der(filtered) = (u_m - filtered)/max(Td/Nd, 1e-3*Ti);
    der(integral) = (u_s - u_m + (y - unlimited)/k)/Ti;
    unlimited = k*(wp*u_s - u_m + integral - Td*der(filtered));
    y = min(yMax, max(yMin, unlimited));
  end LimPID;

  parameter Real ambient(unit = "degC") = 20;
  parameter Real setpoint(unit = "degC") = 180;
  LimPID pid(k = 40, Ti = 80, yMax = 3000) "Sets the heater's power in W";
  Real heater(unit = "degC", start = ambient, fixed = true);
  Real air(unit = "degC", start = ambient, fixed = true);
  Real probe(unit = "degC", start = ambient, fixed = true);
equation
  1500*der(heater) = pid.y - 25*(heater - air);
  3000*der(air) = 25*(heater - air) - 8*(air - ambient);
  20*der(probe) = air - probe;
  pid.u_s = setpoint;
  pid.u_m = probe;
  annotation (experiment(StopTime = 3600));
end Oven;
