within RelayTuner.Components;
block Sampler "Samples and smooths the measurement"
  extends Sampled;
  input Real signal "The measurement";
  discrete output Real y(start=0, fixed=true) "The latest finite sample";
  discrete output Real smooth(start=0, fixed=true) "y with half the white noise, 1.5 samples late";
  discrete output Real slope(start=0, fixed=true) "Of y since the sample before";
  discrete output Types.Time dt(start=0, fixed=true) "Time since the sample before";
  output Boolean finite(start=true, fixed=true) "Whether this sample was a finite number";
protected
  discrete Types.Time last(fixed=true, start=0) "Time of the latest sample";
algorithm
  when change(tick) then
    // pre() cuts the algebraic loop through a plant with direct feedthrough.
    finite := abs(pre(signal)) < 1e150;
    y := if finite then pre(signal) else pre(y);
    dt := if tick > 1 then time - pre(last) else 0;
    smooth := if tick > 1 then pre(smooth) + 0.4*(y - pre(smooth)) else y;
    slope := if dt > 0 then (y - pre(y))/dt else 0;
    last := time;
  end when;
  annotation (Documentation(info="<html>
<p>A sample is the value just before the tick. One that is not finite is replaced by the one before,
so that it cannot reach the actuator.</p>
</html>"));
end Sampler;
