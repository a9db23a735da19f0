within RelayTuner.Components;
block SteadyState "Measures the working point and the noise, and says when y is at rest"
  extends Sampled;
  input Boolean active "Watch; otherwise keep the latest figures";
  input Types.Time window "Length of the first window; later ones grow until y rests";
  input Types.Time least "To wait, unless y has shown its own time scale";
  input Real settled "Share of y's whole excursion that a window at rest may still move";
  input Real slight "A movement that is known not to matter";
  input Real y "The smoothed measurement";
  input Real raw "The measurement";
  input Real u "The input since the sample before";
  input Real y_s "The setpoint";
  output Boolean measured(start=false, fixed=true) "A window has ended, so the figures hold";
  output Boolean steady(start=false, fixed=true) "y is at rest";
  output Boolean runaway(start=false, fixed=true) "y leaves the setpoint and does not slow down";
  discrete output Real y0(start=0, fixed=true) "The output at the working point";
  discrete output Real u0(start=0, fixed=true) "The input at the working point";
  discrete output Real noise(start=0, fixed=true) "Standard deviation of y about its trend";
  discrete output Real drift(start=0, fixed=true) "Slope of y, where it stands out of the noise";
protected
  constant Integer leastSamples = 30 "In a window";
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Integer windows(start=0, fixed=true) "Ended so far";
  Integer n(start=0, fixed=true) "Samples in this window";
  discrete Types.Time began(start=0, fixed=true) "Start of the watch";
  discrete Types.Time opened(start=0, fixed=true) "Start of this window";
  discrete Types.Time length(start=0, fixed=true) "Of this window";
  discrete Real first(start=0, fixed=true) "y at the start of the watch";
  discrete Real excursion(start=0, fixed=true) "Farthest that y has been from there";
  discrete Real meanT(start=0, fixed=true) "Mean time in this window";
  discrete Real meanY(start=0, fixed=true) "Mean of y";
  discrete Real meanU(start=0, fixed=true) "Mean of u";
  discrete Real Stt(start=0, fixed=true) "Sum of squares of time about its mean";
  discrete Real Sty(start=0, fixed=true) "Sum of products";
  discrete Real Syy(start=0, fixed=true) "Sum of squares of y about its mean";
  discrete Types.Time lastT(start=0, fixed=true) "Mean time in the latest whole window";
  discrete Real lastY(start=0, fixed=true) "Mean of y there";
  discrete Real move(start=0, fixed=true) "Change of that mean from the window before";
  discrete Real rate(start=0, fixed=true) "That change for each unit of time";
  discrete Real allowed(start=0, fixed=true) "The change that counts as rest";
  discrete Real last(start=0, fixed=true) "The measurement at the tick before";
  discrete Types.Time unchanged(start=0, fixed=true) "The wait up to the latest sample that was equal";
  Boolean early(start=false, fixed=true) "It is too soon to believe what the windows say";
  discrete Real dT(start=0, fixed=true) "This sample's time from the mean";
  discrete Real dY(start=0, fixed=true) "This sample's y from the mean";
algorithm
  when change(tick) then
    y0 := pre(y0);
    u0 := pre(u0);
    noise := pre(noise);
    drift := pre(drift);
    if active and not wasActive then
      began := time;
      length := window;
      first := y;
      excursion := 0;
      unchanged := 0;
      windows := 0;
      n := 0;
    end if;
    wasActive := active;
    if active then
      if n == 0 then
        opened := time;
        meanT := time;
        meanY := y;
        meanU := u;
        Stt := 0;
        Sty := 0;
        Syy := 0;
      end if;
      // Welford's sums, since y may vary by a billionth of its size.
      n := n + 1;
      dT := time - meanT;
      dY := y - meanY;
      meanT := meanT + dT/n;
      meanY := meanY + dY/n;
      meanU := meanU + (u - meanU)/n;
      Stt := Stt + dT*(time - meanT);
      Sty := Sty + dT*(y - meanY);
      Syy := Syy + dY*(y - meanY);
      excursion := max(excursion, abs(y - first));
      unchanged := if abs(raw - last) > 0 then unchanged else time - began;
      last := raw;
      if n >= leastSamples and time - opened >= length then
        windows := windows + 1;
        noise := sqrt(max(0, Syy - Sty^2/Stt)/(n - 2));
        // A noise level guessed too low lets noise trip the relay, so believe a fall only by half.
        noise := if windows > 1 and pre(noise) < 2*noise then sqrt((noise^2 + pre(noise)^2)/2)
          else noise;
        move := if windows > 1 then meanY - lastY else 0;
        rate := if windows > 1 then move/(meanT - lastT) else 0;
        allowed := 1.5*noise + settled*excursion + slight + 1e-9*abs(meanY);
        // A linear plant that has neither input nor output is at rest. So is one whose transient has
        // ended, or whose only movement is a noise that has been sampled many times.
        early := time - began < least and not (max(abs(meanY) + excursion, abs(meanU)) <= 0
          or excursion > 100*noise + 1e-7*abs(meanY) or unchanged > 0 and time - began > 10*unchanged);
        steady := windows > 2 and not early and max(abs(move), abs(pre(move))) <= allowed;
        runaway := windows > 2 and time - began >= least and not steady and move*(y - y_s) > 0 and rate*pre(rate) > 0
          and abs(rate) >= 0.99*abs(pre(rate)) and abs(pre(move)) > allowed;
        drift := if abs(move) > 1.5*noise then rate else 0;
        lastT := meanT;
        lastY := meanY;
        u0 := meanU;
        length := if steady then length else max(window, (time - began)/6);
        n := 0;
      end if;
      steady := steady and abs(y - lastY) <= 3*allowed + noise;
      y0 := if abs(drift) > 0 or abs(y - lastY) > 4*noise then y else lastY;
    else
      steady := false;
      runaway := false;
    end if;
    measured := active and windows > 0;
  end when;
  annotation (Documentation(info="<html>
<p>Time is cut into windows. The output is at rest when its mean has moved, twice running, by no
more than the noise and a small share of its whole excursion, so the test needs no units. The
windows grow with the wait, so a slow plant is not mistaken for one at rest.</p>
<p>An integrating or unstable plant may never rest. If the output moves away from the setpoint and
does not slow down, the experiment starts anyway, and the relay holds the plant.</p>
</html>"));
end SteadyState;
