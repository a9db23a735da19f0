within;
package RelayTuner "PID controllers that tune themselves"
  annotation (
    version="0.1.0",
    preferredView="info",
    Icon(graphics={
      Rectangle(extent={{-100,-100},{100,100}}, radius=25, lineColor={128,128,128},
        fillColor={248,248,248}, fillPattern=FillPattern.Solid),
      Line(points={{-80,-30},{-50,-30},{-50,50},{-10,50},{-10,-30},{40,-30},{40,50},{80,50}},
        color={0,0,127}, thickness=0.5)}),
    Documentation(info="<html>
<p>Change the class of a <code>LimPID</code> to
<a href=\"modelica://RelayTuner.SelfTuningPID\">SelfTuningPID</a>, and it improves its own gains.</p>
<p>If you have no gains yet, put <a href=\"modelica://RelayTuner.AutoTuner\">AutoTuner</a> where your PID would be, give it the
actuator's limits, and simulate. It runs a relay experiment, fits a model, works out the gains,
writes them to the log and to a file, and takes over the loop.</p>
<p>Start with the <a href=\"modelica://RelayTuner.UsersGuide\">user's guide</a> or the
<a href=\"modelica://RelayTuner.Examples\">examples</a>. The library needs no other, and its
connectors fit those of the Modelica Standard Library's blocks.</p>
</html>"));
end RelayTuner;
