within RelayTuner.Components;
block Cycle "Times the oscillation, and checks every half period whether it has converged"
  extends Sampled;
  parameter Real epsi "Relative change of the period that counts as none";
  input Boolean starting "The first step ends at this tick";
  input Types.Time firstStep "Its duration";
  input Boolean active "Measure; otherwise keep the figures";
  input Boolean on "The relay's state";
  input Boolean switched "The relay switched at this tick";
  input Boolean disturbed "The relay's settings changed at this tick";
  input Real z "Deviation from the working point, positive where On drives it";
  input Real jitter "Share of a period by which noise moves a switch";
  input Types.Time dt "Time since the sample before";
  discrete output Types.Time tOn(start=0, fixed=true) "Latest half period at the larger amplitude";
  discrete output Types.Time tOff(start=0, fixed=true) "Latest half period at the smaller one";
  discrete output Real area(start=0, fixed=true) "Integral of z over those two";
  output Integer undisturbed(start=0, fixed=true) "Half periods with the same settings";
  output Integer converged(start=0, fixed=true) "Half periods since convergence, from 1; else 0";
  output Integer samples(start=0, fixed=true) "In the latest whole period";
protected
  discrete Types.Time lastSwitch(start=0, fixed=true) "Time of the latest switch";
  discrete Real thisHalf(start=0, fixed=true) "Integral of z since then";
  discrete Real lastHalf(start=0, fixed=true) "Integral of z over the half period before";
  discrete Real lastZ(start=0, fixed=true) "z at the tick before";
  Integer switchTicks[2](each start=0, each fixed=true) "Ticks of the latest two switches";
algorithm
  when change(tick) then
    tOn := pre(tOn);
    tOff := pre(tOff);
    area := pre(area);
    thisHalf := thisHalf + (z + lastZ)/2*dt;
    lastZ := z;
    if starting then
      tOn := firstStep;
      tOff := firstStep;
      undisturbed := 0;
      converged := 0;
      lastSwitch := time;
      thisHalf := 0;
      switchTicks := {tick, 0};
    elseif active and switched then
      tOff := if on then time - lastSwitch else tOff;
      tOn := if on then tOn else time - lastSwitch;
      area := thisHalf + lastHalf;
      samples := tick - switchTicks[2];
      undisturbed := undisturbed + 1;
      if converged > 0 or undisturbed >= 4
          and abs(tOn + tOff - pre(tOn) - pre(tOff)) <= (epsi + jitter)*(tOn + tOff) + dt then
        converged := converged + 1;
      end if;
      lastSwitch := time;
      lastHalf := thisHalf;
      thisHalf := 0;
      switchTicks := {tick, switchTicks[1]};
    end if;
    if active and disturbed then
      undisturbed := 0;
      converged := 0;
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>The oscillation has converged when two periods, half a period apart, differ by less than
<code>epsi</code> plus what noise and sampling explain. The half periods and the area are the input
of <a href=\"modelica://RelayTuner.Functions.cycleModel\">cycleModel</a>.</p>
</html>"));
end Cycle;
