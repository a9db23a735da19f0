within RelayTuner.Components;
block Pulses "A fixed train of pulses"
  extends Sampled;
  input Boolean restart "The train begins at this tick";
  input Boolean active "It goes on";
  input Boolean afterStep "A step of one unit's length has served as the first pulse";
  input Boolean noisy "More samples would average the noise";
  input Types.Time unit "Of time; read at the start";
  input Types.Time finest "The sample period just after an edge";
  discrete output Real level(start=0, fixed=true) "1, 0 or -1";
  output Integer edges(start=0, fixed=true) "So far";
  output Boolean done(start=false, fixed=true) "The train ends at this tick";
  discrete output Types.Time period(start=1, fixed=true) "The sample period that this needs";
protected
  constant Real levels[5] = {1, -1, 0, 1, 0} "Their area is zero, and their edges are unequal";
  constant Real lengths[5] = {1, 1.5, 0.5, 0.5, 1.5} "In units";
  discrete Types.Time length(start=1, fixed=true) "The unit in use";
  discrete Types.Time edge(start=0, fixed=true) "Time of the latest edge";
  discrete Types.Time left(start=0, fixed=true) "To the next";
algorithm
  when change(tick) then
    done := false;
    if restart then
      length := unit;
      edges := if afterStep then 2 else 1;
      edge := time;
    elseif active and time - edge >= lengths[max(1, edges)]*length - finest then
      done := edges == size(levels, 1);
      edges := min(edges + 1, size(levels, 1));
      edge := time;
    end if;
    level := if restart or active then levels[max(1, edges)] else 0;
    left := edge + lengths[max(1, edges)]*length - time;
    period := max(finest, min(min((time - edge)/3, length/(if noisy then 50 else 16)), left));
  end when;
  annotation (Documentation(info="<html>
<p>The pulses have no net area, so they leave even an integrating plant where it was. One edge is
twice as high as the others, which tells a rate limit from a lag. Their timing does not depend on the
measurement: a relay would chatter on a plant that has no phase crossover.</p>
</html>"));
end Pulses;
