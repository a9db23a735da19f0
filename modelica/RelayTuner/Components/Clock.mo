within RelayTuner.Components;
block Clock "Schedules its own next sample"
  input Types.Time period "Time to the next sample; read at each tick";
  output Integer tick(start=0, fixed=true) "Counts the samples";
protected
  discrete Types.Time next(start=1e60, fixed=true) "When the next sample is due";
equation
  // sample() skips or doubles ticks in an FMU whose master steps at the same period.
  when time >= pre(next) then
    tick = pre(tick) + 1;
  end when;
  when {initial(), change(tick)} then
    // A whole period would often end a rounding error after the master's step.
    next = time + (1 - 1e-6)*period;
  end when;
end Clock;
