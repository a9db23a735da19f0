within RelayTuner.Examples;
model Retuning "A second tuning on a later start signal"
  extends Loop(
    setpoint(before=600, after=606, at=25),
    autoTuner(uMin=0, uMax=1, u_const=0.6, use_start=true));
  Plants.Superheater plant "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  autoTuner.start = time >= 15 and time < 16 or time >= 40 and time < 41;
  connect(autoTuner.u, plant.valve) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(plant.temperature, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-40},{-20,-40},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=60, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>The block waits for <code>start</code> at 15 s. After the setpoint has moved to where the valve is
nearly shut and has less effect, a second pulse at 40 s tunes again. Plot <code>autoTuner.K</code>.</p>
</html>"));
end Retuning;
