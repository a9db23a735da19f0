within RelayTuner;
package Components "The parts of the AutoTuner"
  annotation (Documentation(info="<html>
<p>These serve the AutoTuner and may change between releases.</p>
<p>Every part is discrete and acts once at each tick of the
<a href=\"modelica://RelayTuner.Components.Clock\">Clock</a>, in the order of this package. A part
sees this tick's values of the parts before it. Of those after it, such as the sequencer's state,
it sees the values of the tick before, so there is no algebraic loop.</p>
<p>A real output that is assigned only under an <code>if</code> is first given its own
<code>pre</code> value. Otherwise omc, once it has merged the output with an input elsewhere, resets
it to its start value at every tick.</p>
</html>"));
end Components;
