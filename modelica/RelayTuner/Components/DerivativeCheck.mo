within RelayTuner.Components;
block DerivativeCheck "Says when y's slope has stayed below a tolerance"
  extends Sampled;
  parameter Real tol "Greatest slope at rest";
  parameter Integer checks "How many checks running must pass";
  parameter Types.Time interval "Between checks";
  input Boolean active "Watch";
  input Real y "The smoothed measurement";
  output Integer passed(start=0, fixed=true) "Checks passed running";
  output Boolean steady = passed >= checks "y is at rest";
protected
  Boolean due(start=false, fixed=true) "A check is made at this tick";
  discrete Types.Time checked(start=0, fixed=true) "Time of the latest check";
  discrete Real seen(start=0, fixed=true) "y then";
algorithm
  when change(tick) then
    due := not active or tick == 1 or time - pre(checked) >= interval;
    passed := if not due then pre(passed)
      elseif active and tick > 1 and abs(y - pre(seen)) < tol*(time - pre(checked))
      then pre(passed) + 1 else 0;
    seen := if due then y else pre(seen);
    checked := if due then time else pre(checked);
  end when;
  annotation (Documentation(info="<html>
<p>The test for steady state of Bj&ouml;rk and Levenhammar (2017). It needs a tolerance in the plant's
units, and is used in the place of <code>SteadyState</code>'s when the user gives one.</p>
</html>"));
end DerivativeCheck;
