within RelayTuner.Components;
block StepShape "Reads from a step response's shape whether it has shown enough, with no time scale"
  extends Sampled;
  input Boolean starting "The step begins at this tick";
  input Boolean judging "The response stands out, and has enough samples";
  input Types.Time duration "Of the step so far";
  input Real response "The deviation, unsmoothed";
  input Real resolution "The least deviation that is not noise or rounding";
  input Real least "A response whose steepness is precise enough to be called constant";
  input Types.Time dt "Time since the sample before";
  output Boolean unchanging(start=false, fixed=true) "It is a pure power of time, as of an integrator";
  output Boolean levelled(start=false, fixed=true) "It has become a lower power of time";
  output Boolean receding(start=false, fixed=true) "It is on its way back, and may change its sign";
  output Boolean reversed(start=false, fixed=true) "It has changed its sign";
protected
  constant Types.Time longest = 1e6 "A response that would bend later than this counts as straight";
  discrete Types.Time firstDt(start=0, fixed=true) "The first sample period of the step";
  discrete Types.Time checked(start=0, fixed=true) "Duration at the latest check";
  discrete Real area(start=0, fixed=true) "Integral of the response";
  discrete Real last(start=0, fixed=true) "The response at the tick before";
  discrete Real steepness(start=0, fixed=true) "n + 1 for a response like t^n, at the latest check";
  discrete Real steepest(start=0, fixed=true) "At any check so far";
  discrete Real difference(start=0, fixed=true) "Of the steepness since the check before";
  discrete Real peak(start=0, fixed=true) "The response of greatest magnitude";
  discrete Types.Time peakTime(start=0, fixed=true) "Its duration";
algorithm
  when change(tick) then
    area := if starting then 0 else area + (response + last)/2*dt;
    last := if starting then 0 else response;
    firstDt := if starting then 0 elseif firstDt > 0 then firstDt else dt;
    if starting then
      checked := 0;
      peak := 0;
      unchanging := false;
      levelled := false;
      receding := false;
      reversed := false;
    elseif judging then
      reversed := reversed or response*peak < 0;
      if abs(response) > abs(peak) then
        peak := response;
        peakTime := duration;
      end if;
      receding := not reversed and abs(response) < 0.98*abs(peak) - resolution
        and duration < 4*peakTime;
      if duration >= 2*checked and response*area > 0 then
        steepness := duration*response/area;
        steepest := if checked > 0 then max(steepest, steepness) else steepness;
        difference := if checked > 0 then abs(steepness - pre(steepness)) else 0;
        // Noise changes the steepness too. So does a step that is a sample late, by ever less.
        unchanging := checked > 0 and abs(response) > least
          and (difference < duration/longest + 2*resolution/abs(response)
            or difference < min(4*firstDt/duration, 0.6*pre(difference)));
        levelled := steepness < steepest - 0.5 and difference < min(0.2, pre(difference));
        checked := duration;
      end if;
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>A response like t<sup>n</sup> has t&middot;y/&int;y&nbsp;dt = n + 1, whatever the units. This
steepness is compared each time the duration has doubled. While it is changing, the plant has more to
show: a response that starts at once may be the wrong-way start of a slow inverse response.</p>
</html>"));
end StepShape;
