within RelayTuner;
package UsersGuide "How to use the blocks"
  annotation (DocumentationClass=true, Documentation(info="<html>
<h4>A loop that already has a PID</h4>
<p>Change the class of its <code>LimPID</code> to
<a href=\"modelica://RelayTuner.SelfTuningPID\">SelfTuningPID</a>, or to
<a href=\"modelica://RelayTuner.SelfTuningPIDBuildings\">SelfTuningPIDBuildings</a>, and simulate.
The rest of this guide is for a loop with no gains yet.</p>
<h4>First run</h4>
<ol>
<li>Drag <a href=\"modelica://RelayTuner.AutoTuner\">AutoTuner</a> into your model, in the place
of the PID.</li>
<li>Set <code>uMin</code>, <code>uMax</code> and <code>u_const</code>.</li>
<li>Simulate for long enough that the plant comes to rest and then oscillates a few times.</li>
<li>Read the gains in the log. Plot <code>state</code> to see what the block did.</li>
</ol>
<h4>The working point</h4>
<p>By default the block holds <code>u_const</code> until the output rests, and tunes there. An
integrating or unstable plant that moves away from <code>y_s</code> is caught by the relay. To tune
at the setpoint instead, choose <code>init_mode = Controlled</code> and give a cautious PI in
<code>k</code> and <code>T_i</code>. With <code>ss_mode = Fixed</code> the experiment starts at
<code>t_ss</code>, whatever the output does.</p>
<h4>The experiments</h4>
<table border=\"1\" cellspacing=\"0\" cellpadding=\"3\">
<tr><th>experiment</th><th>Ends</th><th>Model</th><th>Gains</th></tr>
<tr><td>Short</td><td>After three switches, or six with noise</td>
<td>First or second order, by output error</td><td>Least load error within Ms</td></tr>
<tr><td>LimitCycle</td><td>When the period has converged</td>
<td>First order or integrating, from one period</td><td>AMIGO</td></tr>
<tr><td>ATV</td><td>Three periods after convergence, or eight with noise</td>
<td>As Short</td><td>As Short</td></tr>
</table>
<p>The relay's amplitude is a twentieth of the actuator's range unless the noise calls for more.
Set <code>y_maxdev</code> to bound the output's swing; the block then starts small and adjusts.
With <code>compare</code>, the relay runs three more periods on both the plant and the model:
plot <code>y_model</code> against <code>y</code>.</p>
<h4>Retuning</h4>
<p>With <code>use_start</code>, the block waits for a rising edge of <code>start</code>, and tunes
again at each later one. The gains that it has stay in use until new ones succeed.</p>
<h4>Several loops</h4>
<p>Each block knows only its own loop. Start them one after another. If they run together and
disturb each other, they notice it and try again. The command <code>relaytune tune</code> identifies the
whole coupled plant from one experiment, and designs the loops together. With
<code>--structure matrix</code> it gives the gains of a
<a href=\"modelica://RelayTuner.MatrixPID\">MatrixPID</a>, which keeps the loops apart.</p>
<h4>Credit</h4>
<p>The state machine and its parameters follow Bj&ouml;rk and Levenhammar (2017), the short
experiment Soltesz et al. (2017), the recorder and the fit Lundh et al. (2021), and ATV
Huang, Jeng and Lin.</p>
</html>"));
end UsersGuide;
