within RelayTuner.Components;
block QuietLoop "Says when a closed loop allows an experiment, and where its error is heading"
  extends Sampled;
  input Boolean active "Watch; otherwise keep the latest figures";
  input Boolean exciting "The error is not the loop's own";
  input Real e "Measurement less setpoint";
  input Boolean stepped "The setpoint stepped at this tick";
  input Boolean limited "The actuator is at a limit";
  input Types.Time scale "A rough response time of the loop";
  input Types.Time pause "To wait at least";
  output Boolean quiet(start=false, fixed=true) "An experiment may begin at this tick";
  discrete output Real largest(start=0, fixed=true) "The loop's own largest error so far";
  discrete output Real level(start=0, fixed=true) "e, without the noise";
  discrete output Real slope(start=0, fixed=true) "Of e, where it stands out of the noise";
  discrete output Real noise(start=0, fixed=true) "Standard deviation of the measurement";
  discrete output Types.Time period(start=0, fixed=true) "The sample period that this needs";
protected
  constant Integer third = 8 "Samples in a third of a window";
  constant Real settled = 0.2 "Share of a transient's peak below which it counts as over";
  constant Real still = 0.05 "Share of e's whole movement that a window at rest may move";
  constant Real tolerable = 0.7 "Share of the largest error that leaves enough for the experiment";
  constant Real patience = 4 "Response times after which a transient need not be over";
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Boolean wasLimited(start=false, fixed=true) "At the tick before, which may be long ago";
  Boolean interrupted(start=false, fixed=true) "A setpoint step has come before the loop settled";
  Integer n(start=0, fixed=true) "Samples in this window";
  discrete Types.Time began(start=0, fixed=true) "Start of the watch, or the release from a limit";
  discrete Types.Time upset(start=0, fixed=true) "Latest step or limit, or else that start";
  discrete Types.Time opened(start=0, fixed=true) "Start of this window";
  discrete Real low(start=0, fixed=true) "Least e since the upset";
  discrete Real high(start=0, fixed=true) "Greatest e since the upset";
  discrete Real windowLow(start=0, fixed=true) "Least e in this window";
  discrete Real windowHigh(start=0, fixed=true) "Greatest e in this window";
  discrete Real early(start=0, fixed=true) "Mean of e in the first third";
  discrete Real middle(start=0, fixed=true) "In the second";
  discrete Real late(start=0, fixed=true) "In the last";
  discrete Real last(start=0, fixed=true) "e at the sample before";
  discrete Real change1(start=0, fixed=true) "Its first difference there";
  discrete Real change2(start=0, fixed=true) "Its second difference there";
  discrete Real squares(start=0, fixed=true) "Sum of the squared third differences";
  discrete Real rise(start=0, fixed=true) "Of the means, from one third to the next";
  discrete Real bend(start=0, fixed=true) "Their second difference";
  discrete Real size(start=0, fixed=true) "Greatest |e| in this window, beyond the noise";
algorithm
  when change(tick) then
    level := pre(level);
    slope := pre(slope);
    noise := pre(noise);
    period := pre(period);
    largest := if exciting then pre(largest) else max(pre(largest), abs(e));
    quiet := false;
    if active and not wasActive then
      began := time;
      interrupted := false;
    end if;
    if active and (not wasActive or stepped or limited or wasLimited) then
      interrupted := interrupted or stepped and wasActive and not wasLimited;
      began := if limited or wasLimited then time else began;
      period := scale/50;
      upset := time;
      low := e;
      high := e;
      n := 0;
    elseif active then
      if n == 0 then
        period := max(scale/50, min(time - upset, 8*max(scale, pause))/(12*third));
        opened := time;
        windowLow := e;
        windowHigh := e;
        early := 0;
        middle := 0;
        late := 0;
        squares := 0;
      end if;
      n := n + 1;
      low := min(low, e);
      high := max(high, e);
      windowLow := min(windowLow, e);
      windowHigh := max(windowHigh, e);
      early := early + (if n <= third then e/third else 0);
      middle := middle + (if n > third and n <= 2*third then e/third else 0);
      late := late + (if n > 2*third then e/third else 0);
      squares := squares + (if n > 3 then (e - last - change1 - change2)^2 else 0);
      change2 := e - last - change1;
      change1 := e - last;
      last := e;
      if n == 3*third then
        n := 0;
        // White noise has third differences of 20 times its variance, and a smooth curve next to none.
        noise := sqrt(squares/(20*(3*third - 3)));
        // Each term of the parabola through the means counts if it is twice its own noise.
        rise := if abs(late - middle) > noise then late - middle else 0;
        bend := if abs(late - 2*middle + early) > 1.7*noise then late - 2*middle + early else 0;
        slope := (rise + 0.94*bend)/((time - opened)*third/(3*third - 1));
        level := late + 0.44*rise + 0.27*bend;
        level := if abs(e - level) > 3*noise then e else level;
        size := max(-windowLow, windowHigh) - 3*noise;
        quiet := time - upset >= scale and time - began >= pause and (
          size <= settled*max(-low, high)
          or windowHigh - windowLow - 5*noise <= still*(high - low)
            // An error also stands still at its peak, where a pulse would add to it.
            and (size <= tolerable*largest or time - began >= patience*scale)
          or (interrupted or time - began >= patience*scale) and size <= tolerable*largest);
      end if;
    end if;
    wasActive := active;
    wasLimited := limited;
  end when;
  annotation (Documentation(info="<html>
<p>Time is cut into windows of 24 samples, which grow with the time since the latest setpoint step
or limit. The loop is quiet when, over a whole window, its error is small against the transient's
peak, or has stopped moving. Sluggish gains under a changing load may never get there, so after
four response times, or once a setpoint step has cut the wait short, it is enough that the error is
well below its largest.</p>
<p>The level and the slope of the error are the baseline against which the first step is read.</p>
</html>"));
end QuietLoop;
