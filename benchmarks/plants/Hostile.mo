package Hostile "A valve and three lags, at rest at 0.5, with flaws that are each off by default"
  partial model Lags
    parameter Real T[3] = {10, 2, 1} "The lags";
    parameter Real servo = 0.1 "The lag of the valve's positioner";
    parameter Real rate = 1e3 "The valve's greatest speed";
    parameter Real play = 0 "Backlash: how far the demand may be from u, to either side";
    parameter Real curve = 0 "The logarithm of an equal-percentage valve's rangeability";
    parameter Real drift = 0 "The slope of a load";
    parameter Real swing = 0 "The amplitude of a periodic load";
    parameter Real period = 40 "Of that load";
    parameter Real step = 0 "Of the sensor";
    input Real u(min = 0, max = 1, start = 0.5);
    output Real y = if step > 0 then step*noEvent(floor(x[3]/step + 0.5)) else x[3];
    Real demand(start = 0.5, fixed = true);
    Real gap = u - demand - noEvent(max(-play, min(play, u - demand)));
    Real opening;
    Real inflow = if curve > 0 then 0.5 + (exp(curve*(opening - 0.5)) - 1)/curve else opening;
    Real x[3](each start = 0.5, each fixed = true);
  equation
    der(demand) = noEvent(max(-rate, min(rate, gap/servo)));
    T .* der(x) = {inflow + drift*time + swing*sin(6.283185307179586*time/period), x[1], x[2]} - x;
  end Lags;

  model Smooth "Without events, and so quicker to run"
    extends Lags(opening = demand);
  end Smooth;

  model Switching
    extends Lags;
    parameter Real band = 0 "Stiction: the valve jumps to its demand once that is so far away";
    parameter Real window = 0 "Of pulse-width modulation";
    discrete Real stuck(start = 0.5, fixed = true), off(start = 0, fixed = true);
    discrete Real next(start = 1e-3, fixed = true);
  equation
    opening = if band > 0 then stuck elseif window > 0 then (if time < off then 1 else 0) else demand;
    when abs(demand - pre(stuck)) > (if band > 0 then band else 2) then
      stuck = demand;
    end when;
    when time >= pre(next) then
      off = time + window*demand;
      next = if window > 0 then pre(next) + window else 1e30;
    end when;
  end Switching;
end Hostile;
