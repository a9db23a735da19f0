package Schedules "Closed loops whose plants change with their working points"
  import Controls.Kind;
  constant Real rangeability = 30;

  model Coil "Three lags behind an equal-percentage valve, whose gain is log(30)*(T - 290)"
    Controls.RealInput u;
    Controls.RealOutput T(unit = "K") = 290 + x[3];
    Real x[3](each start = 60*rangeability^(0.2 - 1), each fixed = true);
  equation
    {40, 12, 8}.*der(x) = {60*rangeability^(u - 1), x[1], x[2]} - x;
  end Coil;

  partial model Stairs "Declares its PID beside another, and binds its connectors"
    parameter Real opening = 1;
    parameter Real stairs[:] = {294, 297, 305, 320, 335, 312, 300, 294};
    Real setpoint = stairs[min(integer(time/1500) + 1, size(stairs, 1))];
    Coil coil(u = pid.y);
    Controls.LimPID idle(u_s = 0, u_m = 0), pid(k = 1, u_s = setpoint, Ti = 1, yMin = 0,
      yMax = opening, controllerType = Kind.PI) "2nd of them", last(u_s = 0, u_m = 0);
    Real ambient = 290;
  equation
    pid.u_m = coil.T;
  end Stairs;

  model Staircase
    extends Stairs(pid(final k = gain, xi_start = 0.2/gain), pid.Ti = 50, opening = 0.99);
    parameter Real gain = 0.004;
    annotation (experiment(StopTime = 12000));
  end Staircase;

  model Unit "A protected PI with only an error input, and a limiter behind it"
    parameter Real k = 0.1;
    Controls.RealInput speed;
    Controls.Lags plant(gain = -1, u = limiter.y*speed^2);
    Controls.Limiter limiter(uMin = -4, uMax = 4);
  protected
    Controls.PI pi(k = -k, T = 2, u = (if time > 150 then 1.2 else 1) + 0.1*sin(time/12) - plant.y);
  equation
    connect(pi.y, limiter.u);
  end Unit;

  model Ramp "The gain of two units grows ninefold, slowly"
    Real speed = 1 + time/150;
    Unit first(k = 0.05, speed = speed), second(k = 0.04, speed = speed);
    annotation (experiment(StopTime = 300));
  end Ramp;

  annotation (uses(Controls(version = "1.2.0")));
end Schedules;
