within RelayTuner.Components;
block SettlingCheck "Checks that new gains calm the oscillation that the relay has left"
  extends Sampled;
  input Boolean active "The gains are on trial";
  input Real y "The smoothed measurement";
  input Real r "The setpoint";
  input Real swing "Of y in the experiment";
  input Real resolution "The least change that is not noise or rounding";
  input Types.Time period "Of the relay, without any stall";
  output Boolean passed(start=false, fixed=true) "At this tick";
  output Boolean failed(start=false, fixed=true) "At this tick";
protected
  constant Real calm = 0.3 "Share of the relay's swing; Ms = 2 leaves less after two periods";
  constant Integer patience = 8 "Periods after which an oscillation must at least be decaying";
  constant Integer mostPeriods = 40 "After which a drift is taken for the load's";
  Boolean wasActive(start=false, fixed=true) "At the tick before";
  Integer periods(start=0, fixed=true) "Ended so far";
  discrete Types.Time opened(start=0, fixed=true) "Start of this period";
  discrete Real first(start=0, fixed=true) "y then";
  discrete Real low(start=0, fixed=true) "Least y since then";
  discrete Real high(start=0, fixed=true) "Greatest y since then";
  discrete Real ripple(start=0, fixed=true) "y's range in the latest period, less its net change";
  discrete Real halfway(start=0, fixed=true) "The greatest ripple in the third and fourth period";
  discrete Real bound(start=0, fixed=true) "An error that counts as running away";
  discrete Real lastR(start=0, fixed=true) "The setpoint at the tick before";
  discrete Real small(start=0, fixed=true) "A movement that counts as calm";
  Boolean leaving(start=false, fixed=true) "y moved away from the setpoint in the latest period";
algorithm
  when change(tick) then
    passed := false;
    failed := false;
    if active then
      if not wasActive or abs(r - lastR) > swing then
        periods := 0;
        halfway := 0;
        opened := time;
        first := y;
        low := y;
        high := y;
        bound := 2*abs(r - y) + 10*swing;
      else
        bound := bound + 2*abs(r - lastR);
      end if;
      lastR := r;
      low := min(low, y);
      high := max(high, y);
      failed := abs(r - y) > bound;
      if time - opened >= period and not failed then
        periods := periods + 1;
        small := calm*swing + 2*resolution;
        ripple := high - low - abs(y - first);
        halfway := if periods == 3 or periods == 4 then max(halfway, ripple) else halfway;
        leaving := abs(r - y) > max(small, abs(r - first) + resolution);
        failed := periods == patience and ripple > max(small, 0.7*halfway);
        passed := not failed and (periods >= mostPeriods
          or not leaving and (periods >= patience or periods >= 2 and ripple <= small));
        opened := time;
        first := y;
        low := y;
        high := y;
      end if;
    end if;
    wasActive := active;
  end when;
  annotation (Documentation(info="<html>
<p>The relay leaves the plant swinging near the frequency at which a loop would go unstable, so the
check needs no excitation of its own. The gains pass once that swing has died down and y is not
leaving the setpoint. They fail if the swing lasts, or if the error grows far beyond what it was.</p>
</html>"));
end SettlingCheck;
