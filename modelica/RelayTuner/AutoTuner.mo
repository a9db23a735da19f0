within RelayTuner;
block AutoTuner "A PID controller that tunes itself from a relay experiment"
  import RelayTuner.Types.{Experiment, Failure, Index, State};

  parameter Real uMax = 10 "Upper limit of the actuator" annotation (Dialog(group="Actuator"));
  parameter Real uMin = -uMax "Lower limit of the actuator" annotation (Dialog(group="Actuator"));
  parameter Real u_const = 0 "Input at the working point"
    annotation (Dialog(group="Actuator", enable=init_mode == RelayTuner.Types.InitMode.ConstantInput));
  parameter Types.Time timeScale(min=1e-12) = 1
    "Rough response time of the plant; left at 1, the block finds it"
    annotation (Dialog(group="Tuning"));
  parameter Types.ControllerType controllerType = Types.ControllerType.PID "Controller to tune"
    annotation (Dialog(group="Tuning"));
  parameter Real Ms(min=1.01) = 1.4 "Bound on the sensitivity's peak; lower is more robust"
    annotation (Dialog(group="Tuning", enable=experiment <> RelayTuner.Types.Experiment.LimitCycle));
  parameter Boolean use_start = false "Tune at each rising edge of the input start"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(group="Tuning"));
  parameter Boolean checkGains = true "See the new gains work in closed loop before reporting them"
    annotation (choices(checkBox=true), Dialog(group="Tuning"));
  parameter Integer attempts(min=1) = 4 "Experiments after which a tuning is given up"
    annotation (Dialog(group="Tuning"));
  parameter Types.RunningMode running_mode = Types.RunningMode.Normal
    "What the log and the info file show" annotation (Dialog(group="Report"));
  parameter String info_folder = "." "Existing folder for info_file_<instance>.txt"
    annotation (Dialog(group="Report"));

  parameter Experiment experiment = Experiment.Short "Relay experiment"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Real h(min=0) = 0 "Hysteresis, in the unit of y; 0 is automatic"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Real d_start(min=0) = 0 "First amplitude d1, in the unit of u; 0 is automatic"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Real y_maxdev(min=0) = 0
    "Greatest deviation of y; 0 is 12*h for the limit cycle, and otherwise no bound"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Real y_mindev(min=0) = 0
    "Least swing of y; 0 is automatic, and at least 2*h for the limit cycle"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Real gamma(min=0) = 0
    "Larger amplitude over the smaller; 0 is 1.5 for the short experiment, and otherwise 2"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Types.GainSign gainSign = Types.GainSign.Unknown "Sign of the plant's gain"
    annotation (Dialog(tab="Experiment", group="Relay"));
  parameter Boolean force_conv = false "End after nbr_switch_force switches"
    annotation (choices(checkBox=true), Dialog(tab="Experiment", group="End"));
  parameter Integer nbr_switch_force(min=3) = 7 "Switches after which the experiment ends"
    annotation (Dialog(tab="Experiment", group="End", enable=force_conv));
  parameter Real epsi(min=0) = 0.01 "Relative change of the period that counts as converged"
    annotation (Dialog(tab="Experiment", group="End", enable=experiment <> RelayTuner.Types.Experiment.Short));
  parameter Types.Time maxTime(min=0) = 0
    "Give up this long after the start; 0 is 10000*timeScale plus t_ss, if a time scale is known"
    annotation (Dialog(tab="Experiment", group="End"));
  parameter Boolean use_keepExciting = false "Go on switching while the input keepExciting is true"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(tab="Experiment", group="End"));
  parameter Boolean compare = experiment == Experiment.LimitCycle
    "Compare the model with the plant before taking over"
    annotation (choices(checkBox=true), Dialog(tab="Experiment", group="End"));
  parameter Real alpha(min=0, max=1) = 0.1 "Normalised delay below which the model is integrating"
    annotation (Dialog(tab="Experiment", group="Limit cycle", enable=experiment == RelayTuner.Types.Experiment.LimitCycle));
  parameter Real beta(min=0, max=1) = 0.6 "Normalised delay above which a PI is enough"
    annotation (Dialog(tab="Experiment", group="Limit cycle", enable=experiment == RelayTuner.Types.Experiment.LimitCycle));

  parameter Types.InitMode init_mode = Types.InitMode.ConstantInput
    "How the plant reaches its working point" annotation (Dialog(tab="Steady state", group="Input"));
  parameter Real k = 2 "Gain of the starting PI, with its sign"
    annotation (Dialog(tab="Steady state", group="Input", enable=init_mode == RelayTuner.Types.InitMode.Controlled));
  parameter Types.Time T_i(min=1e-12) = 50 "Integral time of the starting PI"
    annotation (Dialog(tab="Steady state", group="Input", enable=init_mode == RelayTuner.Types.InitMode.Controlled));
  parameter Real u_init = 0 "Initial integral part of the starting PI"
    annotation (Dialog(tab="Steady state", group="Input", enable=init_mode == RelayTuner.Types.InitMode.Controlled));
  parameter Boolean steadyStateInit = false "Start with u = u_init, whatever the control error"
    annotation (choices(checkBox=true), Dialog(tab="Steady state", group="Input", enable=init_mode == RelayTuner.Types.InitMode.Controlled));
  parameter Types.SteadyStateMode ss_mode = Types.SteadyStateMode.Unfixed
    "When the plant counts as steady" annotation (Dialog(tab="Steady state", group="Test"));
  parameter Real tol(min=0) = 0 "Greatest slope of y at rest; 0 is a test that needs no units"
    annotation (Dialog(tab="Steady state", group="Test", enable=ss_mode == RelayTuner.Types.SteadyStateMode.Unfixed));
  parameter Integer der_check(min=1) = 30 "Checks of the slope, timeScale/10 apart, that must pass"
    annotation (Dialog(tab="Steady state", group="Test", enable=ss_mode == RelayTuner.Types.SteadyStateMode.Unfixed and tol > 0));
  parameter Types.Time t_ss(min=0) = 70 "Wait before the experiment"
    annotation (Dialog(tab="Steady state", group="Test", enable=ss_mode == RelayTuner.Types.SteadyStateMode.Fixed));
  parameter Types.Time t_ss_comp(min=0) = 1000 "Wait between the experiment and the comparison"
    annotation (Dialog(tab="Steady state", group="Test", enable=ss_mode == RelayTuner.Types.SteadyStateMode.Fixed));

  parameter Types.Time samplePeriod(min=0) = 0 "Time between samples; 0 follows the plant's time scale"
    annotation (Dialog(tab="Advanced"));
  parameter String instanceName = getInstanceName() "Name in the log and of the info file"
    annotation (Dialog(tab="Advanced"));

  Interfaces.RealInput y_s "Setpoint"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput y "Measurement"
    annotation (Placement(transformation(origin={0,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.RealOutput u "Actuator signal"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.BooleanInput start if use_start "A rising edge starts a tuning"
    annotation (Placement(transformation(origin={-60,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.BooleanInput keepExciting if use_keepExciting "The experiment goes on while this is true"
    annotation (Placement(transformation(origin={60,-120}, extent={{-20,-20},{20,20}}, rotation=90)));

  output Real K = handover.gains[Index.K] "Gain in use, with its sign; 0 before there is one";
  output Types.Time Ti = handover.gains[Index.Ti] "Integral time";
  output Types.Time Td = handover.gains[Index.Td] "Derivative time";
  output Types.Time Tf = Td/10 "Time constant of the derivative's filter";
  output Real b = handover.gains[Index.b] "Setpoint weight";
  output Boolean tuned(start=false, fixed=true) = sequencer.tuned "The latest tuning succeeded";
  output Boolean failed = state == State.Failed "The latest tuning failed";
  output State state = sequencer.state "What the block is doing";
  output Failure failure(start=Failure.None, fixed=true) = sequencer.failure
    "Why the latest tuning failed";
  output Real process[5] = handover.process
    "{b0, b1, a2, a0, L} of the model (b1*s + b0)/(a2*s^2 + s + a0)*exp(-L*s)";
  output Real y_model = if state == State.Comparison
    then steadyState.y0 + relayExperiment.recorder.predicted else sampler.y
    "The model's output during the comparison; otherwise y";

protected
  final parameter Boolean classic = experiment == Experiment.LimitCycle "The limit cycle and AMIGO";
  final parameter Boolean controlled = init_mode == Types.InitMode.Controlled "There is a starting PI";
  final parameter Boolean fixedWait = ss_mode == Types.SteadyStateMode.Fixed "Wait fixed times";
  final parameter Real asymmetry = if gamma > 0 then gamma
    elseif experiment == Experiment.Short then 1.5 else 2 "In use";
  final parameter Boolean scaleFree = abs(timeScale - 1) <= 0 "timeScale has been left alone";
  final parameter Boolean unbounded = scaleFree and samplePeriod <= 0 "And so has samplePeriod";
  final parameter Types.Time scale = if scaleFree and samplePeriod > 0
    then min(max(1, 20*samplePeriod), 2000*samplePeriod) else timeScale
    "timeScale, or the guess nearest to it that the sample period allows";
  Interfaces.BooleanInput startSignal "start, or true";
  Interfaces.BooleanInput keepSignal "keepExciting, or false";
  State phase = pre(sequencer.state) "The state before this tick";
  Boolean waiting = phase == State.Initiation or phase == State.GoSteadyState "For steady state";
  Boolean hasGains = sequencer.hasGains or sequencer.onTrial "The new PID is in the loop";
  Boolean controlling = hasGains or controlled "There is a controller to use";
  Boolean exciting = state == State.ExponentialGrowth or state == State.On or state == State.Off
    or state == State.Comparison "The relay drives the plant";
  Failure trouble = if not sampler.finite then Failure.NotFinite
    elseif settlingCheck.failed then Failure.FailedCheck
    elseif relayExperiment.finished then tuning.failure else relayExperiment.failure "At this tick";
  discrete Real workingPoint(start=0, fixed=true) "y before the experiment";
  discrete Real setpoint(start=0, fixed=true) "y_s at the latest sample";

  Components.Requests requests(start=startSignal) "Counts the start signal's edges";
  Components.Scheduler scheduler(period=pacing.period, calls=0) "Schedules the samples";
  Components.Sampler sampler(tick=scheduler.tick, signal=y) "Samples y";
  Components.SteadyState steadyState(
    tick=scheduler.tick, active=waiting, y=sampler.smooth, raw=sampler.y, u=pre(pid.u), y_s=setpoint,
    window=if phase == State.GoSteadyState then pre(relayExperiment.cycle.tOff)
      elseif not scaleFree then scale/2
      else max(pre(relayExperiment.firstStep.duration), if unbounded then 0 else scale/2),
    least=if unbounded and pre(relayExperiment.firstStep.duration) <= 0 then 1.5*scale else 0,
    slight=0.01*pre(relayExperiment.amplitude.swing),
    settled=if phase == State.GoSteadyState then 0.01 else 0.001) "Finds the working point";
  Components.DerivativeCheck derivativeCheck(
    tick=scheduler.tick, active=waiting, y=sampler.smooth, tol=tol, checks=der_check,
    interval=timeScale/10) "The test for steady state when tol is given";
  Components.RelayExperiment relayExperiment(
    tick=scheduler.tick, kind=experiment, uMin=uMin, uMax=uMax, timeScale=scale, scaleFree=scaleFree,
    unbounded=unbounded, patient=scaleFree or checkGains, h=h,
    d_start=d_start, y_maxdev=y_maxdev, y_mindev=y_mindev, gamma=asymmetry, epsi=epsi,
    wanted=if force_conv then nbr_switch_force else 0,
    knownSign=if gainSign == Types.GainSign.Positive then 1
      elseif gainSign == Types.GainSign.Negative then -1 else 0,
    phase=phase, attempt=pre(sequencer.attempt), setback=pre(sequencer.setback),
    keepExciting=pre(keepSignal), y=sampler.y, smooth=sampler.smooth, u=pre(pid.u),
    dt=sampler.dt, y0=steadyState.y0, u0=steadyState.u0, noise=steadyState.noise,
    drift=steadyState.drift, steady=not steadyState.runaway, process=pre(handover.process))
    "The relay and its record";
  Components.Tuning tuning(
    tick=scheduler.tick, classic=classic, derivative=controllerType == Types.ControllerType.PID,
    Ms=Ms, alpha=alpha, beta=beta, gamma=asymmetry, finished=relayExperiment.finished,
    fitted=relayExperiment.recorder.fitted, misfit=relayExperiment.recorder.misfit,
    error=relayExperiment.recorder.error,
    slewLag=relayExperiment.recorder.strokeTime*(uMax - uMin)/4, tOn=relayExperiment.cycle.tOn,
    tOff=relayExperiment.cycle.tOff, samples=relayExperiment.cycle.samples,
    area=relayExperiment.cycle.area, d1=relayExperiment.amplitude.d1, h=relayExperiment.hysteresis,
    polarity=relayExperiment.polarity, period=max(pre(pacing.working), sampler.dt))
    "The model and the gains";
  Components.SettlingCheck settlingCheck(
    tick=scheduler.tick, active=pre(sequencer.onTrial), y=sampler.smooth,
    r=if phase == State.GoSteadyState then pre(workingPoint) else setpoint,
    swing=max(relayExperiment.amplitude.swing, abs(relayExperiment.firstStep.response)),
    resolution=relayExperiment.resolution,
    period=min(relayExperiment.cycle.tOn + relayExperiment.cycle.tOff,
      4*min(relayExperiment.cycle.tOn, relayExperiment.cycle.tOff)))
    "Checks the new gains";
  Components.Supervisor supervisor(
    tick=scheduler.tick, y=sampler.smooth, y_s=setpoint, swing=relayExperiment.amplitude.swing,
    active=phase == State.Control and gainSign == Types.GainSign.Unknown
      and not relayExperiment.firstStep.steep,
    saturated=pre(pid.u) <= uMin or pre(pid.u) >= uMax) "Withdraws gains that prove wrong";
  Components.Sequencer sequencer(
    tick=scheduler.tick, attempts=attempts, trialState=State.Control, compare=compare,
    fixedWait=fixedWait, t_ss=t_ss, t_ss_comp=t_ss_comp,
    maxTime=if maxTime > 0 then maxTime elseif unbounded then 1e60
      else 1e4*max(scale, timeScale) + (if fixedWait then t_ss else 0),
    requests=pre(requests.count), measured=steadyState.measured,
    steady=if tol > 0 then derivativeCheck.steady else steadyState.steady,
    runaway=steadyState.runaway and not controlled and not pre(sequencer.hasGains),
    answered=relayExperiment.firstStep.done, on=relayExperiment.relay.on,
    switches=relayExperiment.relay.switches, finished=relayExperiment.finished,
    needsCheck=checkGains, passed=settlingCheck.passed, trouble=trouble,
    repeatable=trouble == Failure.PoorFit or trouble == Failure.FailedCheck
      or unbounded and (trouble == Failure.TooFast or trouble == Failure.LostInNoise),
    lost=if supervisor.lost then Failure.RanAway else Failure.None,
    period=pre(relayExperiment.cycle.tOn) + pre(relayExperiment.cycle.tOff)) "The state machine";
  Components.Handover handover(
    tick=scheduler.tick, starting={0, 1, 0, 1}, newGains=tuning.gains, newProcess=tuning.process,
    onTrial=sequencer.onTrial, accepted=sequencer.concluded and sequencer.tuned) "The gains in use";
  Components.Pacing pacing(
    tick=scheduler.tick, samplePeriod=samplePeriod, timeScale=timeScale, unbounded=unbounded,
    coarsest=if controlled then T_i/1000 else 1e60, classic=classic, phase=phase, state=state,
    entered=sequencer.entered, hasGains=hasGains, firstStep=relayExperiment.firstStep.duration,
    steep=relayExperiment.firstStep.steep,
    toSwitch=relayExperiment.relay.distance/max(abs(sampler.slope), 1e-150)) "The sample period";
  Components.PID pid(
    tick=scheduler.tick, uMin=uMin, uMax=uMax, bumplessStart=steadyStateInit,
    uStart=min(uMax, max(uMin, if controlled then u_init else u_const)),
    afterRelay=phase <> State.Initiation and phase <> State.Failed, steady=steadyState.u0,
    fade=max(pacing.working, if state == State.Initiation or state == State.Failed then 0
      else relayExperiment.firstStep.duration/2),
    automatic=controlling and sampler.finite and not exciting,
    manual=if exciting then relayExperiment.level elseif controlling then pre(pid.u) else u_const,
    gains=if hasGains then handover.gains else {k, T_i, 0, 1},
    r=if state == State.GoSteadyState then workingPoint else setpoint,
    y=sampler.y, slope=sampler.slope, dt=sampler.dt) "The starting PI, and then the tuned PID";
  Components.Reporter reporter(
    tick=scheduler.tick, kind="AutoTuner", name=instanceName, folder=info_folder, classic=classic,
    advanced=running_mode == Types.RunningMode.Advanced, state=state,
    wait=if sequencer.tuning then Types.Wait.Rest else Types.Wait.Request, tuning=sequencer.tuning,
    attempt=sequencer.attempt, onTrial=sequencer.onTrial, setback=sequencer.setback,
    concluded=sequencer.concluded, failure=sequencer.failure, controlling=controlling,
    process=handover.process, gains=handover.gains, peak=tuning.peak,
    error=relayExperiment.recorder.error, tau=tuning.tau, began=relayExperiment.firstStep.began,
    finished=relayExperiment.finished, switches=relayExperiment.relay.switches,
    d1=relayExperiment.amplitude.d1, h=relayExperiment.hysteresis) "The log and the info file";

initial equation
  pre(keepSignal) = false;
  assert(uMin < uMax, "AutoTuner: uMin must be below uMax.");
  assert(controlled or u_const >= uMin and u_const <= uMax,
    "AutoTuner: u_const, the input at the working point, must lie between uMin and uMax.");
  assert(asymmetry > 1 or experiment == Experiment.Short and asymmetry >= 1,
    "AutoTuner: gamma must be above 1, or 0 for automatic.");
  assert(y_maxdev <= 0 or max(h, y_mindev) < y_maxdev,
    "AutoTuner: h and y_mindev must be below y_maxdev.");

equation
  connect(start, startSignal);
  connect(keepExciting, keepSignal);
  if not use_start then
    startSignal = true;
  end if;
  if not use_keepExciting then
    keepSignal = false;
  end if;
  u = pid.u;

  when change(scheduler.tick) then
    setpoint = pre(y_s);
    workingPoint = if phase == State.Initiation then steadyState.y0 else pre(workingPoint);
  end when;

  annotation (
    defaultComponentName="autoTuner",
    Icon(coordinateSystem(extent={{-100,-100},{100,100}}), graphics={
      Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
      Line(points={{-85,20},{-70,20},{-70,70},{-40,70},{-40,-15},{5,-15},{5,70},{35,70},{35,20},
        {85,20}}, color={160,160,164}),
      Line(points={{-85,20},{-62,20},{-48,32},{-32,52},{-12,28},{10,-5},{28,14},{44,42},{62,20},
        {85,20}}, color={0,0,127}, thickness=0.5, smooth=Smooth.Bezier),
      Text(extent={{-90,-35},{90,-80}}, textColor={0,0,127}, textString="auto PID")}),
    Documentation(info="<html>
<p>Use this block as you would a PID controller: connect the setpoint <code>y_s</code>, the
measurement <code>y</code> and the actuator <code>u</code>. Set <code>uMin</code>,
<code>uMax</code> and <code>u_const</code>, the input at the working point. It needs no gains to
start from. If your loop has some, <a href=\"modelica://RelayTuner.SelfTuningPID\">SelfTuningPID</a>
disturbs it less.</p>
<p>The block waits for steady state, measures the noise, steps the input to find the sign of the
gain, and lets a relay switch a few times. It fits a model, designs the gains, and takes over
without a bump:</p>
<pre>u = K*(b*y_s - y + (y_s - y)/(Ti*s) - Td*s/(1 + Tf*s)*y)</pre>
<p>That is the Standard Library's <code>LimPID</code> with <code>wp = b</code>, <code>wd = 0</code>
and <code>Nd = 10</code>, so the gains can be pasted into one. They are in the log, in
<code>info_file_&lt;instance&gt;.txt</code>, and in the variables <code>K</code>, <code>Ti</code>,
<code>Td</code>, <code>Tf</code> and <code>b</code>.</p>
<p>It reports <code>tuned</code> when it has seen the new gains calm the loop. An experiment that
was disturbed, or whose gains fail that check, is repeated. If no sound controller can be found, <code>failed</code> becomes true and the log says why.
The block then keeps the gains that it had, or else holds the input at the working point.</p>
<p>The <a href=\"modelica://RelayTuner.UsersGuide\">user's guide</a> has the experiments, the ways
to steady state, retuning and several loops.</p>
</html>"));
end AutoTuner;
