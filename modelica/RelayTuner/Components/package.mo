within RelayTuner;
package Components "The parts of AutoTuner and SelfTuningPID"
  annotation (Documentation(info="<html>
<p>These serve the two blocks and may change between releases.</p>
<p>Both blocks have a <code>Scheduler</code>, a <code>Sampler</code>, a <code>Recorder</code>, a
<code>Sequencer</code>, a <code>Handover</code> and a <code>Reporter</code>, and share the fit and the
design. AutoTuner opens the loop for a <code>RelayExperiment</code>. SelfTuningPID keeps its
<code>ContinuousPID</code> in the loop, and adds a <code>PulseExperiment</code>.</p>
<p>A discrete part acts once at each tick of the
<a href=\"modelica://RelayTuner.Components.Scheduler\">Scheduler</a>. It
sees this tick's values of the parts that it reads from. Of those that read from it, such as the sequencer,
it sees the values of the tick before, so there is no algebraic loop.</p>
<p>A real output that is assigned only under an <code>if</code> is first given its own
<code>pre</code> value. Otherwise omc, once it has merged the output with an input elsewhere, resets
it to its start value at every tick.</p>
</html>"));
end Components;
