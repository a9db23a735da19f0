within RelayTuner.Examples;
model TwoLoops "Two blocks that tune two coupled loops at once"
  extends Loop(setpoint(after=1, at=40));
  parameter Real coupling = 0.02 "Share of each input that reaches the other plant";
  AutoTuner second(gamma=2) "The second controller"
    annotation (Placement(transformation(extent={{-30,-70},{-10,-50}})));
  Plants.LagsAndDelay plant(u=autoTuner.u + coupling*second.u) "The first plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
  Plants.LagsAndDelay other(gain=-3, T=0.3, L=0.5, u=second.u + coupling*autoTuner.u)
    "The second plant" annotation (Placement(transformation(extent={{20,-70},{40,-50}})));
equation
  connect(setpoint.y, second.y_s)
    annotation (Line(points={{-59,0},{-50,0},{-50,-60},{-32,-60}}, color={0,0,127}));
  connect(plant.y, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-30},{-20,-30},{-20,-12}}, color={0,0,127}));
  connect(other.y, second.y)
    annotation (Line(points={{41,-60},{60,-60},{60,-90},{-20,-90},{-20,-72}}, color={0,0,127}));
  annotation (experiment(StopTime=60, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>With weak coupling both blocks tune, and each writes its own info file. With
<code>coupling = 0.8</code> neither model explains its loop's response, so the blocks discard
their experiments and try again.</p>
</html>"));
end TwoLoops;
