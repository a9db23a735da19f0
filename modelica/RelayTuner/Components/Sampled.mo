within RelayTuner.Components;
partial block Sampled "A part that acts at each tick of the clock"
  input Integer tick "Counts the samples";
initial equation
  pre(tick) = 0;
  annotation (Documentation(info="<html>
<p>A part's equations stand in <code>when change(tick)</code>.</p>
</html>"));
end Sampled;
