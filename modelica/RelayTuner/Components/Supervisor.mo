within RelayTuner.Components;
block Supervisor "Notices a tuned loop that runs away against its limit"
  extends Sampled;
  input Boolean active "Watch";
  input Boolean saturated "u is at a limit";
  input Real y "The smoothed measurement";
  input Real y_s "The setpoint";
  input Real swing "Of y in the experiment";
  output Boolean lost(start=false, fixed=true) "y has left the setpoint, with u at its limit";
protected
  discrete Real nearest(start=0, fixed=true) "y's nearest to the setpoint since u met the limit";
equation
  when change(tick) then
    nearest = if active and saturated and abs(pre(nearest) - y_s) < abs(y - y_s)
      then pre(nearest) else y;
    lost = abs(y - y_s) > abs(nearest - y_s) + 10*swing;
  end when;
  annotation (Documentation(info="<html>
<p>A plant that answers with no delay may be at the start of a slow inverse response, which no short
experiment can tell from the real thing. The gains then have the wrong sign, and only time shows
it.</p>
</html>"));
end Supervisor;
