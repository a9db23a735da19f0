package Scenarios "Small closed loops, each with what a real model of a public library has shown"
  import Controls.*;

  block ResetPID "As Buildings' LimPID, whose reset value follows the integrator's start"
    extends LimPID(yMin = 0, controllerType = Kind.PI);
    parameter Real y_reset = xi_start;
  end ResetPID;

  model Fan "A rate limit, a late start, and a setpoint that never rests"
    parameter Real rate = 0.02;
    ResetPID pid(k = 0.3, Ti = 12, xi_start = 1);
    Real speed(start = 0.3, fixed = true);
    Real flow_(start = 0.3, fixed = true);
    Real sensed(start = 0.3, fixed = true);
    Real reset = pid.y_reset;
  equation
    der(speed) = min(rate, max(-rate, (pid.y - speed)/0.1));
    2*der(flow_) = speed - flow_;
    0.5*der(sensed) = flow_ - sensed;
    pid.u_s = if time < 1100 then 0.3 elseif time < 1400 then 0.7 else 0.4;
    pid.u_m = sensed;
    annotation (experiment(StartTime = 1000, StopTime = 1700));
  end Fan;

  model Lag "2/(s + 1)^3 under a PI, with a wandering load"
    parameter Real demand = 1;
    LimPID pid(k = 0.3, Ti = 1.9, yMin = -5, yMax = 5, controllerType = Kind.PI);
    Lags plant(gain = 2, u = pid.y + 0.2*sin(time/10));
  equation
    pid.u_s = if time < 60 then demand else 1.2*demand;
    pid.u_m = plant.y;
    annotation (experiment(StopTime = 150));
  end Lag;

  model Heated "A thermostat, whose switching a load shifts, disturbs the plant"
    LimPID pid(k = 0.3, Ti = 1.9, yMin = -5, yMax = 5, controllerType = Kind.PI, u_s = 1,
      u_m = plant.y);
    Lags plant(gain = 2, u = pid.y + (if burning then 0.3 else 0));
    Real boiler(start = 0, fixed = true);
    Boolean burning(start = true, fixed = true);
  equation
    12*der(boiler) = (if burning then 1 else 0) - pid.y - (if burning then 0.3 else 0);
    when {boiler > 0.5, boiler < -0.5} then
      burning = boiler < 0;
    end when;
    annotation (experiment(StopTime = 200));
  end Heated;

  model Late "Near its end, the plant's gain rises until the loop is unstable"
    LimPID pid(k = 0.25, Ti = 1.9, yMin = 0, controllerType = Kind.PI, u_s = 1, u_m = plant.y);
    Lags plant(gain = 2, u = pid.y*(1 + 9*min(1, max(0, (time - 320)/20))));
    annotation (experiment(StopTime = 400));
  end Late;

  model Brief "With no experiment annotation, it ends after a second"
    LimPID pid(k = 0.3, Ti = 3, yMax = 100, controllerType = Kind.PI, u_s = 1, u_m = plant.y);
    Lags plant(gain = 2, u = pid.y);
  end Brief;

  model Winter "Heating shares its gains with cooling that is idle, and starts from a bias"
    parameter Real k = 0.1, Ti = 4, bias = 1;
    LimPID heating(final k = k, final Ti = Ti, final xi_start = bias, yMin = 0, yMax = 10,
      controllerType = Kind.PI, u_s = if time > 50 then 2 else 0, u_m = room.y);
    LimPID cooling(final k = k, final Ti = Ti, yMin = 0, controllerType = Kind.PI, u_s = room.y,
      u_m = 5);
    Lags room(gain = 2, u = heating.y - cooling.y - 0.1);
    annotation (experiment(StopTime = 300));
  end Winter;

  model Frozen "The gain is a literal, and the integral time is the plant's own time constant"
    parameter Real tau = 2;
    extends Lag(pid(final k = 0.3, final Ti = tau), plant(final T = tau));
  end Frozen;

  model Broken
    extends Lag;
  initial equation
    assert(demand < 0, "The tank is empty");
  end Broken;

  block ModePID "Flips its own sign with its mode, as Buildings' PIDWithOperatingMode"
    extends Regulator(controllerType = Kind.PI);
    parameter Real k = 1;
    parameter Real yMin = 0;
    input Integer mode;
  equation
    der(integral) = (k*mode*(u_s - u_m) + (y - unlimited)/Ni)/Ti;
    unlimited = k*mode*(u_s - u_m) + integral;
    y = min(yMax, max(yMin, unlimited));
  end ModePID;

  block LimitedPI "As the Standard Library's: u is the setpoint, and there is feed-forward"
    extends OneToOne;
    RealInput u_m;
    RealInput feedForward;
    parameter Real k = 1;
    parameter Real Ti = 1;
    parameter Boolean useI = true;
    Real x(start = 0, fixed = true);
  equation
    der(x) = if useI then (u - u_m)/Ti else 0;
    y = k*(u - u_m + x) + feedForward;
  end LimitedPI;

  model Unit "Its PIDs are hidden behind two public parameters, and one is conditional"
    parameter Real kCoo = 0.1;
    parameter Real TiCoo = 5;
    parameter Boolean haveSecond = true;
    Lags first(gain = 2);
    Lags second(gain = 1);
    LimPID open(final k = 3*kCoo, final Ti = TiCoo, yMax = 9, controllerType = Kind.PI, u_s = 1,
      u_m = second.y) if haveSecond;
  protected
    LimPID hidden(k = kCoo, Ti = TiCoo, yMax = 9, controllerType = Kind.PI, u_s = 1, u_m = first.y);
  equation
    connect(hidden.y, first.u);
    connect(open.y, second.u);
  end Unit;

  model Site "Loops that have nothing to do with each other"
    Unit unit;
    LimPID con[2](k = {0.1, 0.05}, each Ti = 5, each yMax = 9, each controllerType = Kind.PI,
      each u_s = 1, u_m = zone.y);
    Lags zone[2](each gain = 2);
    ModePID cooler(k = 0.1, Ti = 5, mode = -1, u_s = 19, u_m = room.y);
    Lags room(gain = -2, offset = 20, u = cooler.y);
    LimitedPI current(k = 0.1, Ti = 5, u = 1, u_m = coil.y, feedForward = speed);
    Lags coil(gain = 2, u = current.y - speed);
    Real speed(start = 0, fixed = true);
    LimPID flatOut(u_s = 10, u_m = weak.y, controllerType = Kind.PI);
    Lags weak(u = flatOut.y);
  equation
    for i in 1:2 loop
      connect(con[i].y, zone[i].u);
    end for;
    der(speed) = 0.002*coil.y;
    annotation (experiment(StopTime = 200));
  end Site;

  model Drive "A P around a PI"
    LimitedPI position(k = 0.03, useI = false, u = 1, u_m = angle, feedForward = 0);
    LimPID speed(k = 0.1, Ti = 3, yMax = 9, controllerType = Kind.PI, u_s = position.y, u_m = motor.y);
    Lags motor(gain = 2, T = 0.3, u = speed.y);
    Real angle(start = 0, fixed = true);
  equation
    der(angle) = motor.y;
    annotation (experiment(StopTime = 300));
  end Drive;

  block ClockedPI "As the Standard Library's Periodic.PI, whose Td counts samples"
    extends OneToOne;
    parameter Real kd;
    parameter Real Td;
    Real x(start = 0);
  equation
    when Clock() then
      x = previous(x) + u/Td;
      y = kd*(x + u);
    end when;
  end ClockedPI;

  model Digital "2/(2*s + 1), sampled twice a second"
    ClockedPI pi(kd = 0.1, Td = 8);
    Real level(start = 0, fixed = true);
  equation
    pi.u = sample(1 - level, Clock(0.5));
    2*der(level) = 2*hold(pi.y) - level;
    annotation (experiment(StopTime = 150));
  end Digital;

  block Controller "In no library's names, and with its reset time in minutes"
    RealInput SP;
    RealInput PV;
    RealOutput CS;
    parameter Real Kp;
    parameter Real Tn;
    Real reset(start = 0, fixed = true);
  equation
    der(reset) = Kp*(SP - PV)/(60*Tn);
    CS = Kp*(SP - PV) + reset;
  end Controller;

  model Foreign
    Controller tic(Kp = 0.1, Tn = 0.1, SP = 1, PV = plant.y);
    Lags plant(gain = 2, u = tic.CS);
    annotation (experiment(StopTime = 200));
  end Foreign;

  annotation (uses(Controls(version = "1.2.0")));
end Scenarios;
