within RelayTuner.Examples;
model GainScheduling "ScheduledPID on a coil whose gain grows tenfold with its temperature"
  parameter Real stairs[:](each unit="K") = {285, 287, 292, 298, 290, 285} "The setpoints";
  parameter Types.Time period = 900 "Of each stair";
  discrete Real setpoint(unit="K", start=stairs[1], fixed=true) "The stair in force";
  ScheduledPID pid(
    table=[284.5, 0.204, 55; 287, 0.072, 53; 292, 0.0326, 51; 299, 0.0193, 47],
    controllerType=Types.SimpleController.PI, yMin=0, yMax=1,
    initType=Types.Init.InitialOutput, y_start=0.3, u_s=setpoint) "The controller"
    annotation (Placement(transformation(extent={{-30,-10},{-10,10}})));
  Plants.Coil coil "The plant" annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  when sample(period, period) then
    setpoint = stairs[min(integer(time/period + 1.5), size(stairs, 1))];
  end when;
  connect(pid.y, coil.u) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(coil.T, pid.u_m)
    annotation (Line(points={{41,0},{60,0},{60,-30},{-20,-30},{-20,-12}}, color={0,0,127}));
  connect(coil.T, pid.point)
    annotation (Line(points={{41,0},{60,0},{60,30},{-44,30},{-44,7},{-32,7}}, color={0,0,127}));
  annotation (experiment(StopTime=5400, Interval=2),
    Icon(graphics={
      Ellipse(extent={{-100,-100},{100,100}}, lineColor={75,138,73}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Polygon(points={{-36,60},{64,0},{-36,-60},{-36,60}}, lineColor={75,138,73},
        fillColor={75,138,73}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Plot <code>coil.T</code>, <code>setpoint</code> and <code>pid.k_now</code>. Every stair is
followed in about the same time. Then give each row the last one's gains, which are the only ones
that are robust everywhere: the low stairs take ten times as long.</p>
</html>"));
end GainScheduling;
