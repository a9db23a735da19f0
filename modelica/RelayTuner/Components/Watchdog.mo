within RelayTuner.Components;
block Watchdog "Notices when the relay does not bring y back"
  extends Sampled;
  input Boolean active "Watch";
  input Boolean switched "The relay switched at this tick";
  input Real distance "From y to the next switch";
  input Real resolution "The least change that is not noise";
  input Types.Time expected "A half period that would be no surprise";
  input Boolean atLimit "The actuator can give no more in this direction";
  output Boolean stalled(start=false, fixed=true) "A check at this tick found too little progress";
  output Boolean returning(start=false, fixed=true) "That check found at least some";
  output Integer ignored(start=0, fixed=true) "Checks running that found none";
  output Integer stallsAtLimit(start=0, fixed=true) "Stalls at the limit since the last switch";
protected
  discrete Types.Time patience(start=0, fixed=true) "Time between checks";
  discrete Types.Time checked(start=0, fixed=true) "Time of the latest check or switch";
  discrete Real farthest(start=0, fixed=true) "Greatest distance since then";
algorithm
  when change(tick) then
    stalled := false;
    farthest := max(farthest, distance);
    if switched or not active then
      patience := 2.5*expected;
      checked := time;
      farthest := distance;
      ignored := 0;
      stallsAtLimit := 0;
    elseif time - checked >= patience then
      returning := farthest - distance > resolution;
      ignored := if returning then 0 else ignored + 1;
      stalled := not returning or farthest - distance < 0.2*distance;
      if stalled and atLimit then
        stallsAtLimit := stallsAtLimit + 1;
        patience := 2*patience;
      end if;
      checked := time;
      farthest := distance;
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>After 2.5 times the expected half period, y must have come a fifth of the way to the next switch.
If not, the relay has stalled. At the actuator's limit the checks come ever more slowly.</p>
</html>"));
end Watchdog;
