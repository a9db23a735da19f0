within RelayTuner.Components;
block OscillationWatch "Notices a tuned loop that oscillates, with no samples"
  input Boolean active "Watch";
  input Real r "Setpoint";
  input Real y "Measurement";
  input Real band "An error that is neither noise nor trifling";
  input Types.Time halfPeriod "The longest that the loop's own oscillation could have";
  output Boolean oscillating = pre(swings) >= mostSwings "The error keeps swinging through the band";
protected
  constant Integer mostSwings = 10 "Five periods; a loop with Ms = 2 is at rest after three";
  Integer side(start=0, fixed=true) "On which the error last left the band";
  Integer swings(start=0, fixed=true) "From side to side, in quick succession";
  discrete Types.Time last(start=-1e60, fixed=true) "Time of the latest";
  discrete Real setpoint(start=0, fixed=true) "The setpoint then";
  Real error = r - y "The control error";
equation
  when (if not active then -1 elseif pre(side) == 0 then noEvent(abs(error))/band - 1
      else -pre(side)*error/band - 1) > 0 then
    side = if pre(error) > 0 then 1 else -1;
    swings = if time - pre(last) < halfPeriod and abs(pre(r) - pre(setpoint)) < band
      then pre(swings) + 1 else 0;
    last = time;
    setpoint = pre(r);
  elsewhen not active then
    side = 0;
    swings = 0;
    last = -1e60;
    setpoint = 0;
  end when;
  annotation (Documentation(info="<html>
<p>Gains that were sound where they were tuned may be too high elsewhere, as with an equal-percentage
valve. This part has an event only when the error passes from one side of the band to the other.
Swings that follow the setpoint, or are slower than the loop, do not count.</p>
</html>"));
end OscillationWatch;
