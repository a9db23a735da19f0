within RelayTuner.Examples;
model DropIn "SelfTuningPID in the place of a sluggish PI"
  Plants.Step setpoint(before=0.3, after=0.7, at=300) "The setpoint"
    annotation (Placement(transformation(extent={{-80,-10},{-60,10}})));
  SelfTuningPID pid(controllerType=Types.SimpleController.PI, k=0.5, Ti=15, yMin=0, yMax=1)
    "The controller" annotation (Placement(transformation(extent={{-30,-10},{-10,10}})));
  Plants.Fan fan "The plant" annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  connect(setpoint.y, pid.u_s) annotation (Line(points={{-59,0},{-32,0}}, color={0,0,127}));
  connect(pid.y, fan.u) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(fan.flowRate, pid.u_m)
    annotation (Line(points={{41,0},{60,0},{60,-30},{-20,-30},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=450, Interval=0.05),
    Icon(graphics={
      Ellipse(extent={{-100,-100},{100,100}}, lineColor={75,138,73}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Polygon(points={{-36,60},{64,0},{-36,-60},{-36,60}}, lineColor={75,138,73},
        fillColor={75,138,73}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Plot <code>fan.flowRate</code> and <code>pid.y</code>. The start takes minutes under the given
gains. On the way the block adds a few pulses, and the step at 300 s is followed about as fast as the
fan can.</p>
</html>"));
end DropIn;
