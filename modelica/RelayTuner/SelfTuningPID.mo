within RelayTuner;
block SelfTuningPID "The Standard Library's LimPID, which improves its own gains"
  import RelayTuner.Types.{Failure, Index, Init, SimpleController, State, Wait};

  parameter SimpleController controllerType = SimpleController.PID "Type of controller"
    annotation (Evaluate=true);
  parameter Real k = 1 "Gain to start with; its sign must be right";
  parameter Types.Time Ti(min=1e-60) = 0.5 "Integral time to start with"
    annotation (Dialog(enable=integral));
  parameter Types.Time Td(min=0) = 0.1 "Derivative time to start with"
    annotation (Dialog(enable=derivative));
  parameter Real yMax(start=1) "Upper limit of the output";
  parameter Real yMin = -yMax "Lower limit of the output";
  parameter Real wp(min=0) = 1 "Setpoint weight of the proportional part";
  parameter Real wd(min=0) = 0 "Setpoint weight of the derivative part"
    annotation (Dialog(enable=derivative));
  parameter Real Ni(min=1e-13) = 0.9 "Ni*Ti is the time constant of the anti-windup"
    annotation (Dialog(enable=integral));
  parameter Real Nd(min=1e-13) = 10 "Td/Nd is the time constant of the derivative's filter"
    annotation (Dialog(enable=derivative));
  parameter Boolean withFeedForward = false "Add kFF times the input u_ff to the output"
    annotation (Evaluate=true, choices(checkBox=true));
  parameter Real kFF = 1 "Gain of the feed-forward" annotation (Dialog(enable=withFeedForward));
  parameter Init initType = Init.InitialState "How the controller starts"
    annotation (Evaluate=true, Dialog(group="Initialization"));
  parameter Real xi_start = 0 "Start value or guess of the integral part over k"
    annotation (Dialog(group="Initialization", enable=integral));
  parameter Real xd_start = 0 "Start value or guess of the derivative's filter"
    annotation (Dialog(group="Initialization", enable=derivative));
  parameter Real y_start = 0 "Start value of the output, without feed-forward"
    annotation (Dialog(group="Initialization", enable=initType == RelayTuner.Types.Init.InitialOutput));

  parameter Real Ms(min=1.01) = 1.4 "Bound on the sensitivity's peak; lower is more robust"
    annotation (Dialog(tab="Tuning"));
  parameter Real y_maxdev(min=0) = 0
    "Deviation of u_m that the pulses aim to stay within; 0 is a share of the loop's own errors"
    annotation (Dialog(tab="Tuning"));
  parameter Integer attempts(min=1) = 12 "Experiments after which a tuning is given up"
    annotation (Dialog(tab="Tuning"));
  parameter Boolean use_start = false "Tune at each rising edge of the input start"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(tab="Tuning"));
  parameter Types.RunningMode running_mode = Types.RunningMode.Normal
    "What the log and the info file show" annotation (Dialog(tab="Tuning", group="Report"));
  parameter String info_folder = "." "Existing folder for info_file_<instance>.txt"
    annotation (Dialog(tab="Tuning", group="Report"));
  parameter String instanceName = getInstanceName() "Name in the log and of the info file"
    annotation (Dialog(tab="Tuning", group="Report"));

  parameter Boolean strict = false "Keep to the limits strictly, with no events"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(tab="Advanced"));
  parameter Types.Time samplePeriod(min=0) = 0 "Of a sampled controller; 0 is a continuous one"
    annotation (Dialog(tab="Advanced"));

  Interfaces.RealInput u_s "Setpoint"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput u_m "Measurement"
    annotation (Placement(transformation(origin={0,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.RealOutput y "Actuator signal"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealInput u_ff if withFeedForward "Feed-forward signal"
    annotation (Placement(transformation(origin={60,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.BooleanInput start if use_start "A rising edge starts a tuning"
    annotation (Placement(transformation(extent={{-140,50},{-100,90}})));

  output Real controlError = u_s - u_m "Setpoint less measurement";
  output Real k_now = polarity*handover.gains[Index.K] "The gain in use";
  output Types.Time Ti_now = if integral then handover.gains[Index.Ti] else Ti
    "The integral time in use";
  output Types.Time Td_now = handover.gains[Index.Td] "The derivative time in use";
  output Boolean tuned(start=false, fixed=true) = sequencer.tuned "The latest tuning succeeded";
  output Boolean failed = state == State.Failed "The latest tuning failed";
  output State state = sequencer.state "What the block is doing";
  output Failure failure(start=Failure.None, fixed=true) = sequencer.failure
    "Why the latest tuning failed";
  output Real process[5] = handover.process
    "{b0, b1, a2, a0, L} of the model (b1*s + b0)/(a2*s^2 + s + a0)*exp(-L*s)";

  Components.Limiter limiter(final uMax=yMax, final uMin=yMin, final strict=strict)
    "The actuator's limits";

protected
  parameter Real polarity = 1 "-1 if the error is taken the other way round";
  Boolean resetSignal = false "A rising edge sets the output to resetValue";
  Real resetValue = 0 "See resetSignal";
  final parameter Boolean integral = controllerType == SimpleController.PI
    or controllerType == SimpleController.PID "With integral action" annotation (Evaluate=true);
  final parameter Boolean derivative = controllerType == SimpleController.PD
    or controllerType == SimpleController.PID "With derivative action" annotation (Evaluate=true);
  final parameter Boolean sampled = samplePeriod > 0 "The signals are held" annotation (Evaluate=true);
  final parameter Real starting[4] =
    {polarity*k, if integral then Ti else 0, if derivative then Td else 0, wp} "The first gains";
  final parameter Real margin = 1e-6*max(1e-150, min(yMax - yMin, max(1, min(abs(yMin), abs(yMax)))))
    "Within which the output counts as being at a limit; a solver's usual tolerance";
  Interfaces.BooleanInput startSignal "start, or true";
  Interfaces.RealInput feedForwardSignal "u_ff, or 0";
  State phase = pre(sequencer.state) "The state before this tick";
  discrete Real setpoint(start=0, fixed=true) "u_s at the latest sample";
  discrete Real lastFeedForward(start=0, fixed=true) "kFF*u_ff at the latest sample";
  discrete Real lastOutput(start=0, fixed=true) "y just before the latest sample";
  discrete Real pulse(start=0, fixed=true) "What the experiment adds";
  discrete Types.Time period(start=if sampled then samplePeriod else 1e-3*Ti, fixed=true)
    "To the next sample";
  Boolean asleep(start=false, fixed=true) "No samples until the actuator leaves its limit";
  Integer releases(start=0, fixed=true) "How often it has done so";
  Boolean oscillating(start=false, fixed=true) = oscillationWatch.oscillating "See there";

  Components.Requests requests(start=startSignal) "Counts the start signal's edges";
  Components.Scheduler scheduler(period=period, calls=if sampled then 0
    else pre(requests.count) + pre(releases) + (if pre(oscillating) then 1 else 0))
    "Schedules the samples";
  Components.Sampler sampler(tick=scheduler.tick, signal=u_m) "Samples u_m";
  Components.PulseExperiment experiment(
    tick=scheduler.tick, integral=integral, derivative=derivative, uMin=yMin, uMax=yMax, Ms=Ms,
    margin=margin, Nd=Nd, y_maxdev=y_maxdev, firstScale=Ti, samplePeriod=samplePeriod, phase=phase,
    attempt=pre(sequencer.attempt), setback=pre(sequencer.setback), gains=pre(handover.gains),
    r=setpoint, y=sampler.y, u=lastOutput,
    feedForward=if sampled then pre(lastFeedForward) else lastFeedForward, added=pre(pulse),
    dt=sampler.dt) "The pulses, the model, the new gains and their check";
  Components.OscillationWatch oscillationWatch(
    active=phase == State.Control and not pre(experiment.improvement.kept), r=u_s, y=u_m,
    band=max(1e-150, pre(experiment.firstStep.swing) + 6*pre(experiment.quietLoop.noise)),
    halfPeriod=8*pre(experiment.improvement.responseTime)) "Withdraws gains that prove too high";
  Components.Sequencer sequencer(
    tick=scheduler.tick, attempts=attempts, trialState=State.Comparison, maxTime=1e60,
    requests=pre(requests.count), measured=true, steady=experiment.quietLoop.quiet,
    answered=experiment.firstStep.done, on=experiment.pulses.level > 0,
    finished=experiment.finished, needsCheck=not experiment.improvement.kept,
    passed=experiment.passed,
    trouble=if sampler.finite then experiment.failure else Failure.NotFinite,
    repeatable=sampler.finite and experiment.failure <> Failure.NoImprovement,
    lost=if pre(oscillating) then Failure.Oscillated else Failure.None) "The state machine";
  Components.Handover handover(
    tick=scheduler.tick, starting=starting, newGains=experiment.improvement.gains,
    newProcess=experiment.recorder.fitted, onTrial=sequencer.onTrial,
    accepted=sequencer.concluded and sequencer.tuned,
    withdrawn=sequencer.failure == Failure.Oscillated) "The gains in use";
  Components.ContinuousPID pid(
    tick=scheduler.tick, integral=integral, derivative=derivative, starting=starting, k=k, wd=wd,
    Ni=Ni, Nd=Nd, initType=initType, xi_start=xi_start, xd_start=xd_start, y_start=y_start,
    samplePeriod=samplePeriod, gains=handover.gains, fade=experiment.improvement.responseTime,
    r=heldSetpoint.y, y=heldMeasurement.y, excess=limiter.u - limiter.y, reset=resetSignal,
    resetValue=resetValue) "The control law";
  Components.Hold heldSetpoint(tick=scheduler.tick, sampled=sampled, u=u_s, sample=setpoint)
    "The setpoint as the law sees it";
  Components.Hold heldMeasurement(tick=scheduler.tick, sampled=sampled, u=u_m, sample=sampler.y)
    "The measurement as the law sees it";
  Components.Hold heldFeedForward(tick=scheduler.tick, sampled=sampled, u=kFF*feedForwardSignal,
    sample=lastFeedForward) "The feed-forward as the law sees it";
  Components.Hold heldOutput(tick=scheduler.tick, sampled=sampled, u=limiter.y, sample=limiter.y)
    "The output as the plant sees it";
  Components.Reporter reporter(
    tick=scheduler.tick, kind="SelfTuningPID", name=instanceName, folder=info_folder, Nd=Nd,
    advanced=running_mode == Types.RunningMode.Advanced, state=state,
    wait=if not sequencer.tuning then Wait.Request elseif experiment.limited then Wait.Limit
      else Wait.Transient,
    tuning=sequencer.tuning, attempt=sequencer.attempt, onTrial=sequencer.onTrial,
    setback=sequencer.setback, concluded=sequencer.concluded, failure=sequencer.failure,
    controlling=true, kept=experiment.improvement.kept, process=handover.process,
    gains={polarity,1,1,1}.*handover.gains, peak=experiment.improvement.peak,
    error=experiment.recorder.error, began=experiment.firstStep.began, finished=experiment.finished,
    switches=experiment.pulses.edges, d1=experiment.amplitude.amplitude) "The log and the info file";

initial equation
  assert(abs(k) > 0, "SelfTuningPID: k must not be 0. Its sign tells which way the plant acts.");
  assert(yMin <= yMax, "SelfTuningPID: yMin must not be above yMax.");
  assert(initType <> Init.InitialOutput or y_start >= yMin and y_start <= yMax,
    "SelfTuningPID: y_start must lie between yMin and yMax.");

equation
  connect(start, startSignal);
  connect(u_ff, feedForwardSignal);
  if not use_start then
    startSignal = true;
  end if;
  if not withFeedForward then
    feedForwardSignal = 0;
  end if;
  limiter.u = pid.u + heldFeedForward.y + pulse;
  y = heldOutput.y;

  when (if pre(asleep) then min(yMax - limiter.u, limiter.u - yMin)/margin - 2 else -1) > 0 then
    releases = pre(releases) + 1;
  end when;
  when change(scheduler.tick) then
    setpoint = pre(u_s);
    lastFeedForward = kFF*pre(feedForwardSignal);
    lastOutput = pre(y);
    pulse = if state == State.ExponentialGrowth then experiment.amplitude.amplitude
      elseif state == State.On or state == State.Off
      then experiment.amplitude.amplitude*experiment.pulses.level
      elseif state == State.Comparison and phase == state
      then experiment.trialAmplitude*experiment.pulses.level
      else 0;
    asleep = sequencer.tuning and state == State.Initiation and experiment.limited;
    period = if sampled then samplePeriod
      elseif asleep or not sequencer.tuning then 1e60
      elseif state <> phase and state <> State.On and state <> State.Off then experiment.finest
      else experiment.period;
  end when;

  annotation (
    defaultComponentName="PID",
    Icon(coordinateSystem(extent={{-100,-100},{100,100}}), graphics={
      Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
      Line(points={{-85,-10},{-65,-10},{-65,70},{85,70}}, color={160,160,164}),
      Line(points={{-65,-10},{-20,20},{30,42},{85,52}}, color={160,160,164}, smooth=Smooth.Bezier),
      Line(points={{-65,-10},{-55,45},{-35,82},{-5,70},{85,70}}, color={0,0,127}, thickness=0.5,
        smooth=Smooth.Bezier),
      Text(extent={{-90,-22},{90,-52}}, textColor={0,0,127}, textString="self-tuning"),
      Text(extent={{-90,-54},{90,-90}}, textColor={0,0,127}, textString="PID")}),
    Documentation(info="<html>
<p>Change the class of a <code>LimPID</code> to this one, and nothing else. The block runs as that
PID, with the same connectors, parameters and defaults:</p>
<pre>y = k*(wp*u_s - u_m + (u_s - u_m)/(Ti*s) + Td*s/(1 + Td*s/Nd)*(wd*u_s - u_m)) + kFF*u_ff</pre>
<p>When the loop is quiet and off its limits, it adds a few small pulses to its output, with the PID
still in the loop. It fits a model, and designs gains of the same <code>controllerType</code> that
keep within <code>Ms</code> and are at most ten times those in use. It takes them only if they are
better on the model, and reports <code>tuned</code> only after a second train of pulses has shown
that the loop behaves as designed. From then on it is a continuous controller with no samples.</p>
<p>An experiment that a setpoint step, a limit or a disturbance has spoilt is discarded and repeated,
and the log says so. After a failure the block goes on with the gains that it had. If the tuned loop
later oscillates, it returns to its starting gains.</p>
<p>The gains are in <code>k_now</code>, <code>Ti_now</code> and <code>Td_now</code>, in the log, and
in <code>info_file_&lt;instance&gt;.txt</code>. The starting gains may be far too low, but they must
hold the loop. If you have none, use <a href=\"modelica://RelayTuner.AutoTuner\">AutoTuner</a>.</p>
</html>"));
end SelfTuningPID;
