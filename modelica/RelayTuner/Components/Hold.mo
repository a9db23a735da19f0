within RelayTuner.Components;
block Hold "Holds a signal between samples, or passes it on as it is"
  extends Sampled;
  parameter Boolean sampled "Hold";
  input Real u "The signal";
  input Real sample "Its value at this tick";
  output Real y "The result";
initial equation
  if sampled then
    y = u;
  end if;
equation
  if sampled then
    when change(tick) then
      y = sample;
    end when;
  else
    y = u;
  end if;
  annotation (Documentation(info="<html>
<p>With a hold on each side, the continuous law is a sampled controller.</p>
</html>"));
end Hold;
