model Flawed "Lags of 10, 2 and 1 s, with flaws that are each off by default"
  parameter Real drift = 0, swing = 0, band = 0, step = 0, window = 0, rate = 1e3;
  input Real u(min = 0, max = 1, start = 0.5);
  output Real y = if step > 0 then step*noEvent(floor(x[3]/step + 0.5)) else x[3];
  Real demand(start = 0.5, fixed = true);
  discrete Real stuck(start = 0.5, fixed = true), off(start = 0, fixed = true);
  discrete Real next(start = 1e-3, fixed = true);
  Real v = if band > 0 then stuck elseif window > 0 then (if time < off then 1 else 0) else demand;
  Real x[3](each start = 0.5, each fixed = true);
equation
  der(demand) = noEvent(max(-rate, min(rate, (u - demand)/0.1)));
  when abs(demand - pre(stuck)) > (if band > 0 then band else 2) then
    stuck = demand;
  end when;
  when time >= pre(next) then
    off = time + window*demand;
    next = if window > 0 then pre(next) + window else 1e30;
  end when;
  {10, 2, 1} .* der(x) = {v + drift*time + swing*sin(time/6), x[1], x[2]} - x;
end Flawed;
