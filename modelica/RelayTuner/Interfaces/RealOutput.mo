within RelayTuner.Interfaces;
connector RealOutput = output Real "A real output signal"
  annotation (
    Icon(graphics={Polygon(points={{-100,100},{100,0},{-100,-100},{-100,100}},
      lineColor={0,0,127}, fillColor={255,255,255}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={Polygon(points={{-50,50},{50,0},{-50,-50},{-50,50}},
      lineColor={0,0,127}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-100,110},{100,60}}, textColor={0,0,127}, textString="%name")}));
