within RelayTuner.Examples;
model DrumLevel "An integrating level loop, brought to its working point by a starting PI"
  extends Loop(
    setpoint(before=0.55),
    autoTuner(uMin=0, uMax=1, experiment=Types.Experiment.LimitCycle, h=0.0001, force_conv=true,
      init_mode=Types.InitMode.Controlled, k=2, T_i=50, u_init=0.5));
  Plants.Drum plant(steamStep=5, loadTime=500) "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  connect(autoTuner.u, plant.valve) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(plant.level, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-40},{-20,-40},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=520, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>No constant valve opening holds a level, so a slow PI takes it to 0.55 m first. The model comes
out as integrating. At 500 s the steam flow rises by a fifth, and the tuned loop holds the level.</p>
</html>"));
end DrumLevel;
