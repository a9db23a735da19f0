package Traps "Plants that FMUs get wrong with status OK; one output for each, to compile seldom"
  model Delays
    input Real u(start=0);
    output Real before(start=0, fixed=true) "exp(-s)/(s + 1), with the delay at the input";
    output Real after "The same, with the delay at the output";
    output Real undelayed(start=0, fixed=true) "1/(s + 1)";
  equation
    der(before) = delay(u, 1) - before;
    der(undelayed) = u - undelayed;
    after = delay(undelayed, 1);
  end Delays;

  model Scales
    input Real u(start=0);
    parameter Real T = 1 "Time scale";
    parameter Real T2 = 2*T "Computed, so it cannot be set";
    output Real stiff(start=0, fixed=true) "1/((1e-6 T s + 1)(T s + 1))";
    output Real pressure(start=1e5, fixed=true) "1e5 + 0.01/(T s + 1)";
    output Real tiny(start=0, fixed=true) "1e-9/(T s + 1)";
    Real fast(start=0, fixed=true);
    Real level(start=1, fixed=true) "A tank that empties by the square root";
  equation
    1e-6*T*der(fast) = u - fast;
    T*der(stiff) = fast - stiff;
    T*der(pressure) = 1e5 + 0.01*u - pressure;
    T*der(tiny) = 1e-9*u - tiny;
    T2*der(level) = 2 + u - 2*sqrt(level);
  end Scales;

  model Stateless
    input Real u(start=0);
    output Real late "2 u, from time 0.55 on";
    output Real held(start=0, fixed=true) "u, sampled every 0.25";
    output Real noisy "About 1/(s + 1), with noise of its own";
    Integer random(start=1, fixed=true);
    Real lagged(start=0, fixed=true) "A discrete lag";
  equation
    late = if time > 0.55 then 2*u else 0;
    noisy = lagged + 0.02*(random/65537 - 0.5);
    when sample(0.25, 0.25) then
      held = u;
    end when;
    when sample(0.01, 0.01) then
      random = mod(75*pre(random) + 74, 65537);
      lagged = 0.99*pre(lagged) + 0.01*u;
    end when;
  end Stateless;
end Traps;
