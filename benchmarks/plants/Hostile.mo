package Hostile "The plants of benchmarks/hostile.py that are no transfer functions"
  partial model Lags "Three lags behind the signal v, at rest at 0.5"
    parameter Real T[3] = {10, 2, 1};
    input Real u(min = 0, max = 1, start = 0.5);
    output Real y = x[3];
    Real v;
    Real x[3](each start = 0.5, each fixed = true);
  equation
    T .* der(x) = {v, x[1], x[2]} - x;
  end Lags;

  model Valve "An equal-percentage valve, with a gain of 1 at half its travel"
    extends Lags(v = 0.5 + (R^(u - 0.5) - 1)/log(R));
    parameter Real R = 50 "Rangeability";
  end Valve;

  model RateLimit
    extends Lags(v(start = 0.5, fixed = true));
    parameter Real rate = 0.02, servo = 0.1;
  equation
    der(v) = noEvent(max(-rate, min(rate, (u - v)/servo)));
  end RateLimit;

  model Stiction "The valve jumps to its demand once that is a band away"
    extends Lags(v = position);
    parameter Real band = 0.02, servo = 0.05;
    Real demand(start = 0.5, fixed = true);
    discrete Real position(start = 0.5, fixed = true);
  equation
    servo*der(demand) = u - demand;
    when abs(demand - pre(position)) > band then
      position = demand;
    end when;
  end Stiction;

  model Load "A load that drifts, swings or does both"
    extends Lags(v = u + drift*time + swing*sin(6.283185307179586*time/period));
    parameter Real drift = 0, swing = 0, period = 40;
  end Load;
end Hostile;
