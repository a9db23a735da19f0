within RelayTuner.Components;
block PulseExperiment "Excites a closed loop with pulses, fits a model, and checks the new gains"
  extends Sampled;
  import RelayTuner.Types.{Failure, Index, State};
  parameter Boolean integral "With integral action";
  parameter Boolean derivative "With derivative action";
  parameter Real uMin "Lower limit";
  parameter Real uMax "Upper limit";
  parameter Real margin "Within which the actuator counts as being at a limit";
  parameter Real Ms "Bound on the sensitivity";
  parameter Real Nd "Td over the time constant of the derivative's filter";
  parameter Real y_maxdev "The user's bound on the deviation, or 0";
  parameter Types.Time firstScale "A first guess at the loop's response time";
  parameter Types.Time samplePeriod "Of the controller, or 0";
  input State phase "The sequencer's state before this tick";
  input Integer attempt "Of this tuning, from 1";
  input Failure setback "Why an attempt was discarded at the tick before, if one was";
  input Real gains[4] "In use before this tick";
  input Real r "The sampled setpoint";
  input Real y "The sampled measurement";
  input Real u "The actuator's signal just before this tick";
  input Real feedForward "The part of it that is feed-forward";
  input Real added "The part of it that is a pulse";
  input Types.Time dt "Time since the sample before";
  output Boolean limited(start=false, fixed=true) "The actuator is at a limit";
  output Boolean finished = pulses.done and relaying "The experiment ends at this tick";
  output Boolean passed(start=false, fixed=true) "The new gains pass their check at this tick";
  output Failure failure(start=Failure.None, fixed=true) "What goes wrong at this tick";
  discrete output Real trialAmplitude(start=0, fixed=true) "Of the pulses in the check";
  discrete output Types.Time period(start=0, fixed=true) "The sample period that this needs";
  discrete output Types.Time finest(start=0, fixed=true) "The shortest sample period";

  SetpointWatch setpointWatch(tick=tick, r=r, dt=dt,
    slight=1e-3*pre(amplitude.amplitude)/abs(gains[Index.K]) + 1e-9*abs(r)) "Notices steps";
  QuietLoop quietLoop(
    tick=tick, active=waiting, exciting=not (waiting or phase == State.Control or phase == State.Failed),
    e=y - r, stepped=setpointWatch.stepped, limited=limited, scale=scale, pause=pause) "Waits";
  PulseAmplitude amplitude(
    tick=tick, uMin=uMin, uMax=uMax, y_maxdev=y_maxdev, waiting=waiting, attempt=attempt,
    tooWeak=setback == Failure.NoResponse or setback == Failure.LostInNoise
      or setback == Failure.PoorFit or setback == Failure.FailedCheck,
    K=gains[Index.K], u=u, y=y, largest=quietLoop.largest, noise=quietLoop.noise,
    swing=pre(firstStep.swing)) "Sizes the pulses";
  ClosedLoopStep firstStep(
    tick=tick, active=phase == State.ExponentialGrowth, amplitude=amplitude.amplitude, gains=gains,
    e=y - r, level=quietLoop.level, slope=quietLoop.slope,
    resolution=4*quietLoop.noise + 1e-8*abs(y), scale=scale, least=least, finest=finest, dt=dt)
    "Finds the time scale";
  Pulses pulses(
    tick=tick, restart=firstStep.done or checkBegins, afterStep=not checking,
    active=relaying or checking and not pre(validated), noisy=300*quietLoop.noise > firstStep.swing,
    unit=if checking then pre(improvement.responseTime) else firstStep.duration,
    finest=max(finest, min(firstStep.duration, if checking then pre(improvement.responseTime) else 1e60)/200))
    "Of the experiment, and then of the check";
  Recorder recorder(
    tick=tick, recording=quietLoop.quiet and attempt > 0 or phase == State.ExponentialGrowth
      or relaying or checking and not pre(validated),
    restart=quietLoop.quiet or checkBegins,
    fitNow=finished, validateNow=pulses.done and checking, e=y - y0, held=added,
    smoothFrom=if samplePeriod > 0 then feedback else pre(feedback), smoothTo=feedback,
    amplitude=amplitude.amplitude, halfPeriod=firstStep.duration, drift=0, trend=3,
    noise=quietLoop.noise) "Records and fits";
  Improvement improvement(
    tick=tick, integral=integral, derivative=derivative, Ms=Ms, Nd=Nd, samplePeriod=samplePeriod,
    finished=finished, fitted=recorder.fitted, misfit=recorder.misfit, error=recorder.error,
    slewLag=recorder.strokeTime*min(uMax - uMin, 50*amplitude.amplitude)/4,
    unit=firstStep.duration, instant=firstStep.instant, present=gains, mostRaise=mostRaise)
    "The new gains";
protected
  constant Real mostCheckMisfit = 0.25 "A loop with Mt = 1.4 needs an error of 0.7 to go unstable";
  Boolean waiting = phase == State.Initiation "For a quiet loop";
  Boolean relaying = phase == State.On or phase == State.Off "The experiment's pulses are running";
  Boolean checking = phase == State.Comparison "Those of the check are";
  Boolean wasChecking(start=false, fixed=true) "At the tick before";
  Boolean checkBegins(start=false, fixed=true) "At this tick";
  Boolean validated(start=false, fixed=true) "The model has explained the check";
  discrete Types.Time calm(start=0, fixed=true) "When the check's last pulse will have died away";
  Boolean spansStep(start=false, fixed=true) "The setpoint has stepped during the check";
  Boolean touched(start=false, fixed=true) "The actuator has been at a limit in this attempt";
  discrete Types.Time scale(start=firstScale, fixed=true) "A rough response time of the loop";
  discrete Types.Time pause(start=0, fixed=true) "Before the next attempt";
  discrete Types.Time least(start=0, fixed=true) "The shortest first step that will do";
  discrete Real mostRaise(start=10, fixed=true) "Factor by which the gains may grow";
  discrete Real y0(start=0, fixed=true) "y when the record began";
  discrete Real u0(start=0, fixed=true) "The PID's own output then";
  discrete Real feedback(start=0, fixed=true) "Its deviation from that";
  discrete Real runaway(start=0, fixed=true) "An error that ends the check at once";

algorithm
  // What the earlier attempts have taught.
  when change(tick) then
    if attempt <= 1 and waiting then
      scale := if integral then gains[Index.Ti] else firstScale;
      pause := 0;
      least := 0;
      mostRaise := 10;
    elseif setback == Failure.NoResponse then
      scale := 4*scale;
    elseif setback <> Failure.None and setback <> Failure.SetpointMoved then
      // Ever longer pauses spread the attempts over other loads and working points.
      pause := max(1.6*pause, min(scale, 10*pre(firstStep.duration)));
      if setback == Failure.FailedCheck then
        least := min(2*pre(firstStep.duration), pre(improvement.responseTime));
        mostRaise := max(2, 0.7*mostRaise);
      end if;
    end if;
    // A solver cannot place events that are closer than this, relative to the time.
    finest := if samplePeriod > 0 then samplePeriod else max(1e-4*scale, 1e-8*max(1, abs(time)));
    checkBegins := checking and not wasChecking;
    wasChecking := checking;
    limited := min(uMax - u, u - uMin) <= margin;
    touched := not waiting and (touched or limited);
    if waiting or checkBegins then
      y0 := y;
      u0 := u - feedForward - added;
    end if;
    feedback := u - feedForward - added - u0;
  end when;

algorithm
  when change(tick) then
    trialAmplitude := pre(trialAmplitude);
    if finished then
      // Higher gains leave less of a pulse to be seen.
      trialAmplitude := min(amplitude.headroom/2,
        amplitude.amplitude*sqrt(abs(improvement.gains[Index.K]/gains[Index.K])));
      runaway := 1.5*max(abs(y - r), abs(quietLoop.level)) + 8*firstStep.swing;
      spansStep := false;
    elseif checking and setpointWatch.stepped then
      // A setpoint step is a check in its own right. An inverse response may double its error.
      runaway := runaway + 2*abs(y - r);
      spansStep := true;
    end if;
    failure := if waiting or pre(validated) or phase == State.Control or phase == State.Failed then Failure.None
      elseif setpointWatch.stepped and not checking then Failure.SetpointMoved
      elseif phase == State.ExponentialGrowth and limited then Failure.Saturated
      elseif firstStep.silent then Failure.NoResponse
      elseif finished then improvement.failure
      elseif checking and (abs(y - r) > runaway or pulses.done and recorder.misfit > mostCheckMisfit)
      then Failure.FailedCheck
      else Failure.None;
    if spansStep and failure == Failure.FailedCheck then
      failure := Failure.SetpointMoved;
    elseif touched and (failure == Failure.PoorFit or failure == Failure.FailedCheck) then
      failure := Failure.Saturated;
    end if;
    validated := checking and (pre(validated) or pulses.done and failure == Failure.None);
    if validated and not pre(validated) then
      // Until the last pulse has sunk into the noise, or to e^-8, but no longer than it all took.
      calm := time + min(time - firstStep.began, max(gains[Index.Ti], improvement.responseTime)
        *log(max(1, firstStep.swing/max(10*quietLoop.noise, exp(-8)*firstStep.swing + 1e-300))));
    end if;
    // Each sample restarts the solver, so they are as few as the shape of the signals allows.
    period := max(finest, if waiting then quietLoop.period elseif validated then 1.001*(calm - time)
      elseif phase == State.ExponentialGrowth and not firstStep.done
      then firstStep.duration/(if firstStep.answered then 16 else 8) else pulses.period);
    passed := validated and time >= calm;
  end when;
  annotation (Documentation(info="<html>
<p>The PID stays in the loop throughout. When the loop is quiet, a step is added to its output, and
then a train of pulses that is timed by the answer. The model is fitted from the actuator's signal,
less the feed-forward, to the measurement, with a cubic for whatever the load does meanwhile.</p>
<p>The new gains then get a train of their own. They pass if the model, unchanged, explains that
record too: the loop is then the one that was designed. The result is reported when the last pulse
has died away.</p>
</html>"));
end PulseExperiment;
