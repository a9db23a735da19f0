within RelayTuner.Examples;
partial model Loop "A setpoint and an AutoTuner, for an example to add its plant to"
  Plants.Step setpoint "The setpoint"
    annotation (Placement(transformation(extent={{-80,-10},{-60,10}})));
  AutoTuner autoTuner "The controller"
    annotation (Placement(transformation(extent={{-30,-10},{-10,10}})));
equation
  connect(setpoint.y, autoTuner.y_s) annotation (Line(points={{-59,0},{-32,0}}, color={0,0,127}));
  annotation (Icon(graphics={
    Ellipse(extent={{-100,-100},{100,100}}, lineColor={75,138,73}, fillColor={255,255,255},
      fillPattern=FillPattern.Solid),
    Polygon(points={{-36,60},{64,0},{-36,-60},{-36,60}}, lineColor={75,138,73},
      fillColor={75,138,73}, fillPattern=FillPattern.Solid)}));
end Loop;
