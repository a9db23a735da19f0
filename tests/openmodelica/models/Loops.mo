package Loops "Closed loops, each with a badly tuned PID. Café: the file is not ASCII."
  import Controls.*;

  block HousePID "A class of the user's that extends a known one"
    extends LimPID(yMin = 0, yMax = 10, controllerType = Kind.PI);
  end HousePID;

  partial model Controlled
    HousePID pid(k = 0.05, Ti = 4);
    Step setpoint(offset = 300, height = 8, startTime = 5);
  equation
    connect(setpoint.y, pid.u_s);
  end Controlled;

  model Zone "The PID is declared in one class, and wired in another"
    extends Controlled;
    Lags plant(gain = 2, offset = 300);
  equation
    connect(pid.y, plant.u); // pid.y in a comment
    connect(plant.y, pid.u_m);
  end Zone;

  model House
    Zone east;
    Zone west;
    annotation (experiment(StopTime = 200));
  end House;

  model Cascade "The inner PI has only an error input, and is wired by equations"
    LimPID master(k = 0.1, Ti = 60, Td = 0.01, yMin = 0, yMax = 4, controllerType = Kind.PI);
    PI slave(k = 0.2, T = 3);
    Lags valve(order = 3, T = 0.2, gain = 0.5, u = slave.y);
    Lags tank(order = 3, T = 8, gain = 3);
  equation
    master.u_s = 6;
    master.u_m = tank.y;
    slave.u = master.y - valve.y;
    tank.u = valve.y;
    annotation (experiment(StopTime = 600));
  end Cascade;

  model Pair "Two coupled loops: one cools, and the other's PI has its limiter outside"
    ScaledPID cooler(k = 0.2, Ti = 20, r = 5, reverseActing = false, u_s = 20);
    PID heater(k = 0.1, Ti = 10, Td = 0.1);
    Step wanted(offset = 1, height = 0);
    Feedback feedback;
    Limiter limiter(uMin = -1, uMax = 3);
    Lags cooling(gain = -10, T = 2, offset = 25, u = cooler.y);
    Lags heating(gain = 1, T = 1.5);
    FirstOrder leak(k = 0.2, T = 4, u = cooler.y);
    FirstOrder spill(k = 0.5, T = 5, u = limiter.y);
    Limiter sensor(uMax = 1e3, u = heating.y + leak.y);
    RealOutput warmth = sensor.y;
  equation
    cooler.u_m = cooling.y + spill.y;
    connect(wanted.y, feedback.u1);
    connect(warmth, feedback.u2);
    connect(feedback.y, heater.u);
    connect(heater.y, limiter.u);
    connect(limiter.y, heating.u);
    annotation (experiment(StopTime = 400));
  end Pair;

  model Awkward "PIDs that no extension can retune"
    LimPID fixed(final k = 2, u_s = 1, u_m = 0);
    LimPID many[2](each u_s = 1, each u_m = 0);
    LimPID unread(u_s = 1, u_m = 0);
    FirstOrder lag(u = fixed.y);
  protected
    LimPID hidden(u_s = 1, u_m = 0);
  end Awkward;

  annotation (uses(Controls(version = "1.2.0")));
end Loops;
