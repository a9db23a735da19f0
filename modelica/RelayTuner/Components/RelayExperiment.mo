within RelayTuner.Components;
block RelayExperiment "Sets up the relay, runs it, and says when there is enough to tune on"
  extends Sampled;
  import RelayTuner.Types.{Experiment, Failure, State};
  parameter Experiment kind "Which experiment";
  parameter Real uMin "Lower limit";
  parameter Real uMax "Upper limit";
  parameter Types.Time timeScale "Rough response time";
  parameter Boolean scaleFree "That is only a guess";
  parameter Boolean unbounded "Not even a sample period says anything of the time scale";
  parameter Boolean patient "Wait for a slow inverse response to turn";
  parameter Real h "The user's hysteresis, or 0";
  parameter Real d_start "The user's first amplitude, or 0";
  parameter Real y_maxdev "The user's greatest deviation, or 0";
  parameter Real y_mindev "The user's least swing, or 0";
  parameter Real gamma "Relay asymmetry";
  parameter Real epsi "Relative change of the period that counts as none";
  parameter Integer wanted "The user's number of switches, or 0";
  parameter Integer knownSign "Of the plant's gain, or 0";
  input State phase "The sequencer's state before this tick";
  input Integer attempt "Of this tuning, from 1";
  input Failure setback "Why an attempt was discarded at the tick before, if one was";
  input Boolean keepExciting "Do not end yet";
  input Real y "The measurement";
  input Real smooth "The smoothed measurement";
  input Real u "The input since the sample before";
  input Types.Time dt "Time since the sample before";
  input Real y0 "The output at the working point";
  input Real u0 "The input at the working point";
  input Real noise "Standard deviation of the smoothed measurement";
  input Real drift "y's slope before the experiment";
  input Boolean steady(start=false, fixed=true) "y is not running away";
  input Real process[5] "The model to run in the comparison";
  discrete output Real level(start=0, fixed=true) "The input that the experiment asks for";
  discrete output Real hysteresis(start=0, fixed=true) "In use";
  discrete output Real resolution(start=0, fixed=true) "The least change that is not noise";
  output Integer polarity(start=1, fixed=true) "Sign of the plant's gain";
  output Boolean finished(start=false, fixed=true) "The experiment ends at this tick";
  output Failure failure(start=Failure.None, fixed=true) "What went wrong at this tick";

  FirstStep firstStep(
    tick=tick, timeScale=timeScale, scaleFree=scaleFree, unbounded=unbounded, patient=patient,
    least=shortestStep, raw=y - y0, h=h, greatest=y_maxdev, knownSign=knownSign,
    usual=if d_start > 0 then 0 else usual,
    initialAmplitude=if d_start > 0 then d_start elseif y_maxdev > 0 then usual/25 else usual,
    active=phase == State.ExponentialGrowth, direction=direction, headroom=headroomOn, oneSided=oneSided,
    e=smooth - y0, resolution=resolution, drift=drift, rested=rested, dt=dt)
    "Finds the sign and the time scale";
  Relay relay(
    tick=tick, active=relaying or phase == State.Comparison, force=firstStep.done,
    z=z - centre, h=hysteresis) "Switches";
  Watchdog watchdog(
    tick=tick, active=relaying, switched=relay.switched, distance=relay.distance,
    resolution=resolution, expected=max(firstStep.duration, max(pre(cycle.tOn), pre(cycle.tOff))),
    atLimit=atLimit) "Notices a stall";
  Amplitude amplitude(
    tick=tick, short=short, gamma=gamma, harmless=harmless,
    starting=firstStep.done, active=relaying,
    first=if d_start > 0 and not short then d_start else firstStep.amplitude, headroom=headroom,
    least=least, greatest=greatest, e=z, resolution=resolution, on=relay.on,
    switched=relay.switched, switches=relay.switches,
    stalled=watchdog.stalled and not atLimit) "Keeps the swing in its band";
  Cycle cycle(
    tick=tick, epsi=epsi, starting=firstStep.done, firstStep=firstStep.duration, active=relaying,
    on=relay.on, switched=relay.switched, z=z, dt=dt,
    disturbed=amplitude.adjusted or retuned or kind == Experiment.ATV and relay.switches <= biased,
    jitter=noise/max(amplitude.swing, max(10*noise, 1e-300))) "Times the oscillation";
  Recorder recorder(
    tick=tick,
    recording=phase == State.ExponentialGrowth or relaying or phase == State.Comparison,
    fitNow=enough or watchdog.stalled and knownSign == 0 and reversals == 0,
    comparing=phase == State.Comparison,
    newPeriod=relay.switched and relay.on, process=process, e=y - y0, held=u - u0,
    amplitude=amplitude.d1, trend=if attempt > 1 then 2 else 0,
    halfPeriod=max(firstStep.duration, (cycle.tOn + cycle.tOff)/2), drift=drift,
    noise=2*noise) "Records and fits";
protected
  constant Integer biased = 4 "Switches of ATV's starting disturbance";
  constant Integer leastSamples = 60 "That the relay must run for";
  constant Integer mostSwitches = 100 "After which a limit cycle is given up";
  final parameter Boolean short = kind == Experiment.Short "The short experiment";
  final parameter Boolean classic = kind == Experiment.LimitCycle "The limit cycle";
  final parameter Real usual = (uMax - uMin)/20 "Amplitude when nothing speaks against it";
  final parameter Real harmless = if scaleFree and d_start <= 0 then usual else 0
    "Up to which the amplitude grows until the swing is in its band";
  Boolean relaying = phase == State.On or phase == State.Off "The relay is experimenting";
  Integer direction(start=1, fixed=true) "In which the larger amplitude moves u";
  Boolean oneSided(start=false, fixed=true) "There is no room on the other side";
  Boolean rested(start=false, fixed=true) "y was at rest when the experiment began";
  Boolean noisy(start=false, fixed=true) "The noise matters";
  Boolean retuned(start=false, fixed=true) "The sign or the hysteresis changed at this tick";
  Boolean atLimit(start=false, fixed=true) "The relay can give no more on its present side";
  Boolean enough(start=false, fixed=true) "The record suffices";
  Integer firstTick(start=0, fixed=true) "When the relay took over";
  Integer reversals(start=0, fixed=true) "Of the sign";
  Integer wrongSwitches(start=0, fixed=true) "Switches made with the wrong sign";
  Integer needed(start=0, fixed=true) "Switches for the short experiment";
  discrete Real headroomOn(start=0, fixed=true) "To the limit, for the larger amplitude";
  discrete Real headroomOff(start=0, fixed=true) "To the other limit";
  discrete Real headroom(start=0, fixed=true) "Greatest useful d1";
  discrete Types.Time shortestStep(start=0, fixed=true) "That the first step must last";
  discrete Real z(start=0, fixed=true) "Deviation, positive where On drives it";
  discrete Real centre(start=0, fixed=true) "Of the relay, as a value of z";
  discrete Real least(start=0, fixed=true) "Lower end of the band for the swing";
  discrete Real greatest(start=0, fixed=true) "Upper end, or 0";

algorithm
  // The room around the working point, and what the earlier attempts have taught.
  when change(tick) then
    if phase == State.Initiation then
      direction := if uMax - u0 >= min(u0 - uMin, 4*usual) then 1 else -1;
      rested := steady;
    end if;
    headroomOn := if direction > 0 then uMax - u0 else u0 - uMin;
    headroomOff := uMax - uMin - headroomOn;
    oneSided := headroomOff < 0.1*(if d_start > 0 then d_start else usual);
    headroom := if short then max(headroomOn, gamma*headroomOff)
      else min(headroomOn, if classic then gamma*headroomOff else headroomOff);
    // At 2 standard deviations, as Soltesz et al. (2017) have it, noise alone trips the relay.
    resolution := 4.5*noise + (if scaleFree then 1e-7 else 1e-11)*abs(y0);
    // A step that misled may have been too short. After two such, the nominal time scale applies.
    shortestStep := if attempt <= 1 then 0 elseif setback == Failure.None then shortestStep
      else max(2*pre(firstStep.duration), if attempt > 2 then timeScale/4 else 0);
  end when;

algorithm
  // The relay's settings.
  when change(tick) then
    hysteresis := pre(hysteresis);
    retuned := false;
    if firstStep.done then
      polarity := firstStep.polarity;
      firstTick := tick;
      reversals := 0;
      wrongSwitches := 0;
      noisy := 100*noise > abs(firstStep.response);
      hysteresis := if h > 0 then h
        else max(resolution, (if kind == Experiment.ATV then 0.001 else 0.1)*abs(firstStep.response));
      // With u at a limit y cannot pass the working point, so the relay works beside it.
      centre := if oneSided then 0.6*abs(firstStep.response) else 0;
    elseif relaying and knownSign == 0 and (if reversals == 0
        then pre(recorder.polarity) == -polarity
          or pre(watchdog.ignored) >= 2 and pre(relay.switches) <= 3 and not abs(drift) > 0
        else reversals == 1 and pre(watchdog.ignored) >= 1) then
      // An inverse response or a load misled the first step, or else a load misled the fit.
      polarity := -polarity;
      reversals := reversals + 1;
      wrongSwitches := pre(relay.switches);
      retuned := true;
    elseif relaying and classic and h <= 0 and pre(relay.switched) and pre(relay.switches) == 2 then
      hysteresis := max(resolution, pre(amplitude.swing)/6);
      retuned := true;
    end if;
    z := polarity*direction*((if noisy then smooth else y) - y0);
    greatest := if y_maxdev > 0 then (if classic then 1 else 0.85)*y_maxdev
      elseif classic then 12*hysteresis else 0;
    least := if y_mindev > 0 then y_mindev
      else min(if greatest > 0 then greatest/2 else 1e300,
        if classic then (if d_start > 0 then 2 else 5)*hysteresis
        elseif noisy then 8*hysteresis elseif d_start > 0 then 0 else greatest/4);
    atLimit := pre(amplitude.d1)
      >= min(headroom, if pre(relay.on) then headroomOn else gamma*headroomOff);
  end when;

algorithm
  // Whether the record suffices.
  when change(tick) then
    needed := if wanted > 0 then wanted elseif noisy then 6 else 3;
    enough := relaying and not keepExciting and (
      if short then relay.switches - wrongSwitches >= needed
        and (wanted > 0 or tick - firstTick >= leastSamples and relay.switched
          and (amplitude.swing >= (if amplitude.d1 < harmless then least else least/2)
            or relay.switches - wrongSwitches >= 2*needed))
        or watchdog.stallsAtLimit >= 4 and watchdog.returning
      else cycle.converged > (if classic then 0 elseif noisy then 16 else 6)
        or wanted > 0 and relay.switches >= max(3, wanted));
  end when;

algorithm
  when change(tick) then
    finished := enough and not (knownSign == 0 and recorder.polarity == -polarity and reversals == 0);
    failure := if phase == State.ExponentialGrowth and oneSided and not short then Failure.NoRoom
      elseif firstStep.silent then Failure.NoResponse
      elseif watchdog.stallsAtLimit >= 2 and not watchdog.returning
        or relaying and (atLimit or patient)
          and relay.distance > (if atLimit then 1e4 else 1e8)*abs(firstStep.response)
      then Failure.NoReturn
      elseif not (short or enough or keepExciting) and relay.switches > mostSwitches
      then Failure.NoConvergence
      else Failure.None;
    level := u0 + direction*(
      if phase == State.ExponentialGrowth and not firstStep.done then firstStep.amplitude
      elseif not (firstStep.done or relaying or phase == State.Comparison) then 0
      elseif relay.on then amplitude.share*amplitude.d1
      elseif kind == Experiment.ATV and relay.switches > biased then -amplitude.d1
      else -amplitude.share*amplitude.d1/gamma);
  end when;
  annotation (Documentation(info="<html>
<p>A first step finds the gain's sign and the time scale. The relay then switches between a larger
amplitude d1 and a smaller one, d1/gamma, on the other side. The asymmetry excites low frequencies
too (Berner 2015). If the relay does not bring y back and the fit disagrees about the sign, the sign
is reversed.</p>
<p>The short experiment ends after a few switches (Soltesz et al. 2017), the other two when the
period has converged.</p>
</html>"));
end RelayExperiment;
