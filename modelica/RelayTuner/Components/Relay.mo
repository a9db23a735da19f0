within RelayTuner.Components;
block Relay "A relay with hysteresis"
  extends Sampled;
  input Boolean active "Switch; otherwise stay on";
  input Boolean force "Switch off now";
  input Real z "Deviation from the relay's centre, positive where On drives it";
  input Real h "Hysteresis";
  output Boolean on(start=true, fixed=true) "The larger amplitude acts";
  output Boolean switched(start=false, fixed=true) "At this tick";
  output Integer switches(start=0, fixed=true) "Since the relay became active";
  discrete output Real distance(start=0, fixed=true) "From z to the next switch";
algorithm
  when change(tick) then
    on := not force and (not active or z < -h or pre(on) and z <= h);
    switched := (active or force) and on <> pre(on);
    switches := if not (active or force) then 0
      elseif switched then pre(switches) + 1 else pre(switches);
    distance := if on then h - z else z + h;
  end when;
  annotation (Documentation(info="<html>
<p>It switches off when z rises above h, and on when z falls below &minus;h. The levels themselves
are <code>RelayExperiment</code>'s.</p>
</html>"));
end Relay;
