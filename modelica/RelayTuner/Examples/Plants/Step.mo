within RelayTuner.Examples.Plants;
block Step "A setpoint that steps once"
  parameter Real before = 0 "Value before the step";
  parameter Real after = before "Value after the step";
  parameter Types.Time at = 0 "Time of the step";
  Interfaces.RealOutput y = if time < at then before else after "The setpoint"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  annotation (Icon(graphics={
    Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
    Line(points={{-80,-50},{0,-50},{0,50},{80,50}}, color={0,0,127})}));
end Step;
