within RelayTuner.Components;
block Scheduler "Schedules the samples"
  input Types.Time period "Time to the next sample; read at each tick";
  input Integer calls "Each change makes a sample at once";
  output Integer tick(start=0, fixed=true) "Counts the samples";
protected
  discrete Types.Time next(start=1e60, fixed=true) "When the next sample is due";
  Integer answered(start=0, fixed=true) "The calls at the latest sample";
equation
  // sample() skips or doubles ticks in an FMU whose master steps at the same period.
  when {time >= pre(next), calls <> pre(answered)} then
    tick = pre(tick) + 1;
    answered = calls;
  end when;
  when {initial(), change(tick)} then
    // A whole period would often end a rounding error after the master's step.
    next = time + (1 - 1e-6)*period;
  end when;
  annotation (Documentation(info="<html>
<p>Every other part acts when <code>tick</code> changes. The period may change at each tick, which
lets a block serve any time scale, and a period of 1e60 ends its events.</p>
</html>"));
end Scheduler;
