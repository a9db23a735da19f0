within RelayTuner.Examples.Plants;
model Boeing747 "A Boeing 747 in cruise, as small deviations from trim, with actuator lags"
  RelayTuner.Interfaces.RealInput throttle(unit="1", min=-0.1, max=0.1, start=0)
    "Throttle command; 1 adds a thrust of 0.3 times the weight"
    annotation (Placement(transformation(extent={{-140,55},{-100,95}})));
  RelayTuner.Interfaces.RealInput elevator(unit="rad", min=-0.35, max=0.35, start=0)
    "Elevator command" annotation (Placement(transformation(extent={{-140,5},{-100,45}})));
  RelayTuner.Interfaces.RealInput aileron(unit="rad", min=-0.35, max=0.35, start=0)
    "Aileron command" annotation (Placement(transformation(extent={{-140,-45},{-100,-5}})));
  RelayTuner.Interfaces.RealInput rudder(unit="rad", min=-0.35, max=0.35, start=0)
    "Rudder command" annotation (Placement(transformation(extent={{-140,-95},{-100,-55}})));
  RelayTuner.Interfaces.RealOutput speed(unit="ft/s") "Airspeed above that of the cruise"
    annotation (Placement(transformation(extent={{100,65},{120,85}})));
  RelayTuner.Interfaces.RealOutput climbRate(unit="ft/s") "Rate of climb"
    annotation (Placement(transformation(extent={{100,15},{120,35}})));
  RelayTuner.Interfaces.RealOutput bankAngle(unit="rad") "Roll angle"
    annotation (Placement(transformation(extent={{100,-35},{120,-15}})));
  RelayTuner.Interfaces.RealOutput sideslip(unit="rad") "Sideslip angle"
    annotation (Placement(transformation(extent={{100,-85},{120,-65}})));

  parameter Real engineLag(unit="s", min=1e-3) = 2 "Time constant of the engines";
  parameter Real servoLag(unit="s", min=1e-3) = 0.1 "Time constant of the control surfaces";

  Real actuators[4](each start=0, each fixed=true) "Elevator, throttle, aileron and rudder";
  Real longitudinal[4](each start=0, each fixed=true) "u and w in ft/s, q in rad/s, theta in rad";
  Real lateral[4](each start=0, each fixed=true) "v in ft/s, p and r in rad/s, phi in rad";
protected
  constant Real cruiseSpeed = 774 "In ft/s";
equation
  der(actuators) = ({elevator,throttle,aileron,rudder} - actuators)
    ./ {servoLag,engineLag,servoLag,servoLag};
  der(longitudinal) = [
    -0.006868,  0.01395,    0,    -32.2;
    -0.09055,  -0.3151,   773.98,   0;
     0.0001187, -0.001026, -0.4285, 0;
     0,         0,          1,      0]*longitudinal
    + [-0.000187, 9.66; -17.85, 0; -1.158, 0; 0, 0]*actuators[1:2];
  der(lateral) = [
    -0.0558,    0,      -774,     32.2;
    -0.003865, -0.4342,    0.4136, 0;
     0.001086, -0.006112, -0.1458, 0;
     0,         1,         0,      0]*lateral
    + [0, 5.642; -0.1431, 0.1144; 0.003741, -0.4859; 0, 0]*actuators[3:4];
  speed = longitudinal[1];
  climbRate = cruiseSpeed*longitudinal[4] - longitudinal[2];
  bankAngle = lateral[4];
  sideslip = lateral[1]/cruiseSpeed;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Polygon(points={{0,84},{8,68},{8,28},{78,-22},{78,-34},{8,-8},{6,-54},{28,-72},{28,-80},
        {0,-72},{-28,-80},{-28,-72},{-6,-54},{-8,-8},{-78,-34},{-78,-22},{-8,28},{-8,68},{0,84}},
        lineColor={0,0,127}, fillColor={170,200,230}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name")}),
    Documentation(info="<html>
<p>Level flight at Mach 0.8 and 40,000 ft. The matrices are those of Etkin and Reid, <em>Dynamics
of Flight: Stability and Control</em>, 3rd edition (1996), chapters 6 and 7; the actuator lags and
the limits are ours.</p>
<p>Pair <code>throttle</code> with <code>speed</code>, <code>elevator</code> with
<code>climbRate</code>, <code>aileron</code> with <code>bankAngle</code> and <code>rudder</code>
with <code>sideslip</code>. The static relative gains speak against this pairing and are wrong to:
it must be judged near crossover. The phugoid and the Dutch roll have a damping of only 0.049 and
0.035.</p>
</html>"));
end Boeing747;
