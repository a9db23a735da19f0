within RelayTuner.Components;
block Pacing "Chooses AutoTuner's sample period"
  extends Sampled;
  import RelayTuner.Types.State;
  parameter Types.Time samplePeriod "The user's, or 0";
  parameter Types.Time timeScale "Rough response time";
  parameter Boolean unbounded "That is only a guess";
  parameter Types.Time coarsest "For a starting PI";
  parameter Boolean classic "The limit cycle";
  input State phase "The sequencer's state before this tick";
  input State state "Its state now";
  input Types.Time entered "When that began";
  input Boolean hasGains "The new PID is in the loop";
  input Types.Time firstStep "Its duration so far";
  input Boolean steep(start=false, fixed=true) "y started as after a delay or several lags";
  input Types.Time toSwitch "Time to the relay's next switch, at y's present slope";
  discrete output Types.Time period(fixed=true,
    start=if samplePeriod > 0 then samplePeriod elseif unbounded then 1e-6 else timeScale/200)
    "To the next sample";
  discrete output Types.Time working(fixed=true,
    start=if samplePeriod > 0 then samplePeriod else timeScale/200) "Of the relay and the new PID";
protected
  discrete Types.Time finest(start=0, fixed=true) "The shortest that is of use";
algorithm
  when change(tick) then
    period := pre(period);
    // A solver cannot place events that are closer than this, relative to the time.
    finest := if unbounded then 2e-8*max(1, abs(time)) else timeScale/200;
    // Without a delay the relay's period is far shorter than the first step.
    working := if samplePeriod <= 0 and phase == State.ExponentialGrowth
      then max(finest, firstStep/(if unbounded and not steep then 300 else 100)) else pre(working);
    if samplePeriod > 0 then
      period := samplePeriod;
    elseif unbounded and state == State.ExponentialGrowth then
      period := max(finest, (time - entered)/50);
    elseif classic and (state == State.On or state == State.Off) then
      // The limit cycle's formulas need each switch at its true time, so close in on it.
      period := max(working/20, min(working, toSwitch));
    elseif hasGains or state <> State.Initiation and state <> State.Failed then
      period := working;
    else
      period := max(timeScale/200, min((time - entered)/400, coarsest));
      period := if unbounded then min(period, max(50*finest, (time - entered)/150)) else period;
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>While the time scale is unknown, the period is a fixed share of the time that has passed, so a
decade of time costs the same number of samples whether the plant answers in milliseconds or in
hours. From the first step's end on, it is a hundredth of that step.</p>
</html>"));
end Pacing;
