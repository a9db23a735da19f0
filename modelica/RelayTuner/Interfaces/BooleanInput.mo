within RelayTuner.Interfaces;
connector BooleanInput = input Boolean "A Boolean input signal"
  annotation (
    Icon(graphics={Polygon(points={{-100,100},{100,0},{-100,-100},{-100,100}},
      lineColor={255,0,255}, fillColor={255,0,255}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={Polygon(points={{-50,50},{50,0},{-50,-50},{-50,50}},
      lineColor={255,0,255}, fillColor={255,0,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-100,110},{100,60}}, textColor={255,0,255}, textString="%name")}));
