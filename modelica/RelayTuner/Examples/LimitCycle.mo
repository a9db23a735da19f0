within RelayTuner.Examples;
model LimitCycle "The classic experiment, with the comparison of model and plant"
  extends Loop(
    setpoint(after=1, at=100),
    autoTuner(experiment=Types.Experiment.LimitCycle, h=0.1, d_start=0.6,
      running_mode=Types.RunningMode.Advanced));
  Plants.LagsAndDelay plant "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  connect(autoTuner.u, plant.u) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(plant.y, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-40},{-20,-40},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=120, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>The relay runs until its period has converged, and AMIGO gives the gains. Then the relay drives
both the plant and the model: plot <code>autoTuner.y_model</code> against <code>plant.y</code>.
This is the case of Table 4.2 in Bj&ouml;rk and Levenhammar (2017).</p>
</html>"));
end LimitCycle;
