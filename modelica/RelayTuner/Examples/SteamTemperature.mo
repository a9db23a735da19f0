within RelayTuner.Examples;
model SteamTemperature "A stiff temperature loop of negative gain"
  extends Loop(
    setpoint(before=600),
    autoTuner(uMin=0, uMax=1, u_const=0.6, experiment=Types.Experiment.LimitCycle, h=0.02));
  Plants.Superheater plant(inletStep=3, loadTime=45) "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
equation
  connect(autoTuner.u, plant.valve) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(plant.temperature, autoTuner.y)
    annotation (Line(points={{41,0},{60,0},{60,-40},{-20,-40},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=60, Interval=0.05, Tolerance=1e-8), Documentation(info="<html>
<p>The spray valve is held at 0.6 until the temperature rests. The first step finds that the gain is
negative. At 45 s the steam arrives 3 K hotter, and the tuned loop brings it back to 600 &deg;C.</p>
</html>"));
end SteamTemperature;
