within RelayTuner.Components;
block PulseAmplitude "Chooses how far the pulses move the actuator"
  extends Sampled;
  parameter Real uMin "Lower limit";
  parameter Real uMax "Upper limit";
  parameter Real y_maxdev "The user's bound on the deviation, or 0";
  input Boolean waiting "The experiment has not begun";
  input Integer attempt "Of this tuning, from 1";
  input Boolean tooWeak "The latest attempt may have failed for want of amplitude";
  input Real K "The gain in use";
  input Real u "The actuator's signal";
  input Real y "The measurement";
  input Real largest "The loop's own largest error";
  input Real noise "Standard deviation of the measurement";
  input Real swing "The greatest response to the latest first step";
  discrete output Real amplitude(start=0, fixed=true) "Of the pulses";
  discrete output Real headroom(start=0, fixed=true) "From u to the nearer limit";
protected
  discrete Real span(start=0, fixed=true) "The actuator's range, or a stand-in if it has no limits";
  discrete Real allowed(start=0, fixed=true) "The deviation that the pulses may cause";
  discrete Real raised(start=0, fixed=true) "The amplitude that failed attempts call for";
  discrete Real used(start=0, fixed=true) "In the latest attempt";
algorithm
  when change(tick) then
    amplitude := pre(amplitude);
    headroom := pre(headroom);
    if waiting then
      headroom := max(0, min(uMax - u, u - uMin));
      span := min(uMax - uMin, 1e3*max(1, abs(u)));
      // A loop that has always been at rest gives no scale but that of its signals.
      allowed := if y_maxdev > 0 then y_maxdev/1.5
        elseif largest > 1e-5*abs(y) + 1e-6*span/abs(K) then max(0.2*largest, 30*noise)
        else max(1e-3*abs(y), 1e-4*span/abs(K));
      // The pulses move y about twice as far as the first step does.
      raised := if attempt <= 1 then 0 elseif not tooWeak then raised
        else min(min(3*used, span/10), used*allowed/max(2*swing, 1e-3*allowed));
      amplitude := min(headroom/2, max(raised, min(abs(K)*allowed, span/50)));
    else
      used := amplitude;
    end if;
  end when;
  annotation (Documentation(info="<html>
<p>Under a gain K, a pulse d moves the measurement by at most about d/K, whatever the plant. The
first amplitude follows from that: it adds a fifth of the loop's own largest error, or 30 standard
deviations of the noise if that is more, and takes at most 2% of the actuator's range. After a poor
attempt it grows up to threefold, as far as the response seen allows, and to at most 10%.</p>
</html>"));
end PulseAmplitude;
