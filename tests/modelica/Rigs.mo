package Rigs "Loops for the tests of SelfTuningPID, whose plants and scenarios are set by parameters"
  import RelayTuner.Types.SimpleController;

  partial model Scenario "A rate limit, gain*(1 + zero*s)/((leak + T1*s)*(1 + T2*s)) and a delay"
    parameter Real gain = 1, zero = 0, leak = 1, T1 = 1, T2 = 0.1, L = 1e-9, y0 = 0;
    parameter Real stroke = 0 "The actuator's time for one unit, or 0";
    parameter Real setpoint = 0.25, step = 0, every = 1e9 "The setpoint steps up and down";
    parameter Real load = 0, loadPeriod = 1 "A sine at the input";
    parameter Real loadStep = 0, loadTime = 1e9;
    parameter Real gainFactor = 1, gainTime = 1e9 "The plant's gain changes once";
    parameter Real noise = 0, noisePeriod = 1e9;
    Real u, r, y, actuator, delivered, x1, x2, disturbance, undelayed;
    Real iae(start=0, fixed=true);
    discrete Real seed(start=1, fixed=true);
    Boolean high(start=false, fixed=true);
  initial equation
    actuator = 0;
    x1 = 0;
    x2 = 0;
  equation
    when sample(every, every) then
      high = not pre(high);
    end when;
    when sample(noisePeriod, noisePeriod) then
      seed = 16807*pre(seed) - 2147483647*floor(16807*pre(seed)/2147483647);
    end when;
    r = y0 + setpoint + (if high then step else 0);
    der(actuator) = if stroke > 0 then noEvent(max(-1, min(1, 1000*(u - actuator))))/stroke else 0;
    disturbance = load*sin(6.283185307*time/loadPeriod) + (if time > loadTime then loadStep else 0);
    delivered = (if time > gainTime then gainFactor else 1)*(if stroke > 0 then actuator else u);
    T1*der(x1) = gain*(delivered + disturbance) - leak*x1;
    T2*der(x2) = x1 - x2;
    undelayed = x2 + zero*der(x2);
    y = y0 + delay(undelayed, L, 1e9)
      + noise*sqrt(12)*(seed/2147483647 - 0.5);
    der(iae) = noEvent(abs(r - y));
  end Scenario;

  model PI
    extends Scenario;
    parameter Real startAt = 0, againAt = 1e9;
    RelayTuner.SelfTuningPID pid(controllerType=SimpleController.PI, yMax=1, yMin=-1, use_start=true,
      instanceName="pid", running_mode=RelayTuner.Types.RunningMode.Advanced, u_s=r, u_m=y);
  equation
    u = pid.y;
    pid.start = time >= startAt and time < (startAt + againAt)/2 or time >= againAt;
  end PI;

  model Variants "The other controller types, feed-forward, direct feedthrough and a sample period"
    parameter Real startAt = 0;
    Real r = if time < 1 then 0 elseif time < 300 then 0.5 else 0.7;
    Real load = if time < 5 then 0 else 0.2;

    RelayTuner.SelfTuningPID full(k=-2, Ti=9, Td=0.4, wp=0.7, wd=0.3, Ni=0.5, Nd=6, yMax=0.1,
      yMin=-0.8, withFeedForward=true, kFF=-0.5, initType=RelayTuner.Types.Init.InitialOutput,
      y_start=-0.05, use_start=true, start=time >= startAt, u_s=r, u_m=x[2], u_ff=load);
    Real x[2](each start=0, each fixed=true);

    RelayTuner.SelfTuningPIDBuildings direct(reverseActing=false, k=0.05, Ti=4, u_s=-r,
      u_m=-0.3*direct.y - z, reset=RelayTuner.Types.Reset.Parameter, y_reset=0.9,
      trigger=time >= 390);
    Real z(start=0, fixed=true);

    RelayTuner.SelfTuningPID sampled(controllerType=SimpleController.PD, k=0.05, Td=0.5, yMax=1,
      samplePeriod=0.1, u_s=r, u_m=v[2]);
    Real v[2](each start=0, each fixed=true);
  equation
    4*der(x[1]) = -2*full.y - load - x[1];
    0.5*der(x[2]) = x[1] - x[2];
    2*der(z) = direct.y - z;
    der(v) = {sampled.y - v[1], v[1]};
    annotation (experiment(StopTime=400, Interval=0.05, Tolerance=1e-8));
  end Variants;
end Rigs;
