model AirHeater "A heating coil whose PI must suit its hottest stair, and so crawls on the others"
  block PI "With the names and the law of the Modelica Standard Library's LimPID"
    parameter Real k = 1 "Gain";
    parameter Real Ti(unit = "s") = 1 "Integral time";
    parameter Real yMin = 0 "Lower limit of the output";
    parameter Real yMax = 1 "Upper limit of the output";
    parameter Real xi_start = 0 "Start value of the integrator";
    RelayTuner.Interfaces.RealInput u_s "Setpoint";
    RelayTuner.Interfaces.RealInput u_m "Measurement";
    RelayTuner.Interfaces.RealOutput y "Actuator";
  protected
    Real integral(start = xi_start, fixed = true);
    Real unlimited;
  equation
    der(integral) = (u_s - u_m + (y - unlimited)/(0.9*k))/Ti;
    unlimited = k*(u_s - u_m + integral);
    y = min(yMax, max(yMin, unlimited));
  end PI;

  parameter Real stairs[:](each unit = "K") = {284.5, 287, 292, 299, 295, 289, 286, 284.5};
  parameter Real period(unit = "s") = 2000 "Of each stair";
  PI pid(k = 0.015, Ti = 60, xi_start = 0.25/0.015);
  RelayTuner.Examples.Plants.Coil coil(opening_start = 0.25);
equation
  pid.u_s = stairs[min(integer(time/period) + 1, size(stairs, 1))];
  connect(coil.T, pid.u_m);
  connect(pid.y, coil.u);
  annotation (experiment(StopTime = 16000, Interval = 5));
end AirHeater;
