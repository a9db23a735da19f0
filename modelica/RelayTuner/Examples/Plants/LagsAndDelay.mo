within RelayTuner.Examples.Plants;
model LagsAndDelay "gain*exp(-L*s)/(T*s + 1)^2, the test plant of Bjork and Levenhammar (2017)"
  extends Plant;
  parameter Real gain = 1 "Static gain";
  parameter Types.Time T = 0.7 "Each of the two time constants";
  parameter Types.Time L = 1 "Delay";
  Interfaces.RealInput u "Input"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput y "Output"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Real x[2](each start=0, each fixed=true) "The two lags";
equation
  T*der(x[1]) = gain*u - x[1];
  T*der(x[2]) = delay(x[1], L) - x[2];
  y = x[2];
end LagsAndDelay;
