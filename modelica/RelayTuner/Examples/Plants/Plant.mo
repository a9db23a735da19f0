within RelayTuner.Examples.Plants;
partial model Plant "The icon of a plant"
  annotation (Icon(graphics={
    Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
    Line(points={{-80,-60},{-50,-60},{-30,-40},{0,30},{30,58},{80,60}}, color={0,0,127},
      smooth=Smooth.Bezier)}));
end Plant;
