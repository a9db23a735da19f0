within RelayTuner.Components;
block SetpointWatch "Notices a step or a corner in the setpoint"
  extends Sampled;
  input Real r "The sampled setpoint";
  input Types.Time dt "Time since the sample before";
  input Real slight "A change that does not matter";
  output Boolean stepped(start=false, fixed=true) "At this tick";
protected
  constant Real surprise = 5 "Times the recent rate of change; a smooth setpoint stays far below";
  discrete Real last(start=0, fixed=true) "The setpoint at the sample before";
  discrete Real rate(start=0, fixed=true) "Its greatest recent rate of change";
algorithm
  when change(tick) then
    stepped := tick > 2 and abs(r - last) > surprise*rate*dt + slight;
    rate := if dt > 0 then max(abs(r - last)/dt, if pre(stepped) then 0 else 0.8*rate) else rate;
    last := r;
  end when;
  annotation (Documentation(info="<html>
<p>A setpoint that ramps or swings slowly does no harm, since the fit takes it as a drift. A step
moves the plant to another working point, so an experiment must not span it.</p>
</html>"));
end SetpointWatch;
