within RelayTuner.Examples;
model FirstTuning "The block with nothing but its limits"
  extends Loop(
    setpoint(after=1, at=30), autoTuner(uMin=-5, uMax=5));
  Plants.LagsAndDelay plant "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  connect(autoTuner.u, plant.u) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(plant.y, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-40},{-20,-40},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=50, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>Plot <code>plant.y</code> and <code>autoTuner.u</code>. The relay switches three times, the block
takes over, and the loop follows a setpoint step at 30 s. The gains are in the log.</p>
</html>"));
end FirstTuning;
