within RelayTuner.Components;
block Requests "Counts the rising edges of the start signal"
  input Boolean start "The signal; if it is true at first, that counts as an edge";
  output Integer count(start=0, fixed=true) "So far";
equation
  when {initial(), start} then
    count = pre(count) + (if start then 1 else 0);
  end when;
  annotation (Documentation(info="<html>
<p>A count, unlike an edge, cannot fall between two samples.</p>
</html>"));
end Requests;
