model Awkward "exp(-s)/(s + 1) with the faults of real plants, each off by default"
  parameter Real loadTime = 1e9;
  parameter Real load = 0;
  parameter Real x0 = 0 "An unsettled start";
  parameter Real stiction = 0 "The valve moves only when it is this far from its signal";
  parameter Real gain = 1;
  parameter Real offset = 0;
  parameter Real deadSensor = 0;
  parameter Real pole = 1;
  input Real u(min = -10, max = 10);
  output Real y;
  Real valve(start = 0, fixed = true);
  Real x(start = x0, fixed = true);
equation
  0.01*der(valve) = noEvent(max(0, u - valve - stiction) + min(0, u - valve + stiction));
  der(x) = gain*valve + (if time >= loadTime then load else 0) - pole*x;
  y = offset + (1 - deadSensor)*delay(x, 0.99);
end Awkward;
