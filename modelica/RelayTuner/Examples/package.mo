within RelayTuner;
package Examples "Loops that tune themselves; each runs as it is"
  annotation (Icon(graphics={
    Rectangle(extent={{-100,-100},{100,100}}, radius=25, lineColor={128,128,128},
      fillColor={248,248,248}, fillPattern=FillPattern.Solid),
    Polygon(points={{-40,55},{60,0},{-40,-55},{-40,55}}, lineColor={75,138,73},
      fillColor={75,138,73}, fillPattern=FillPattern.Solid)}));
end Examples;
