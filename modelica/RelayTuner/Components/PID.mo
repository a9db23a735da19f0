within RelayTuner.Components;
block PID "A sampled PID with anti-windup, which takes over without a bump"
  extends Sampled;
  import RelayTuner.Types.Index;
  parameter Real uMin "Lower limit";
  parameter Real uMax "Upper limit";
  parameter Real uStart "The output before the first sample";
  parameter Boolean bumplessStart "Start from uStart exactly, rather than from it as a bias";
  input Boolean automatic "Control; otherwise pass on the manual value";
  input Real manual "The output when not in automatic";
  input Boolean afterRelay "The manual value was the relay's";
  input Real steady "The input at the working point, to which the relay's last level fades";
  input Types.Time fade "Time constant of that";
  input Real gains[4] "K, Ti, Td and b";
  input Real r "Setpoint";
  input Real y "Measurement";
  input Real slope "Of the measurement since the sample before";
  input Types.Time dt "Time since the sample before";
  discrete output Real u(start=uStart, fixed=true) "The output, inside the limits";
protected
  Boolean wasAutomatic(start=false, fixed=true) "At the tick before";
  discrete Real K(start=0, fixed=true) "The gain at the tick before";
  discrete Real integral(start=0, fixed=true) "The integral part";
  discrete Real derivative(start=0, fixed=true) "The filtered slope";
  discrete Real excess(start=0, fixed=true) "What is left of that level";
  discrete Real error(start=0, fixed=true) "r - y";
  discrete Real wanted(start=0, fixed=true) "The output before the limits";
algorithm
  when change(tick) then
    error := r - y;
    if automatic and wasAutomatic and not abs(gains[Index.K] - K) > 0 then
      // Exact for a measurement that runs straight from sample to sample.
      derivative := if gains[Index.Td] > 0
        then slope + (derivative - slope)*exp(-10*dt/gains[Index.Td]) else 0;
      integral := integral + gains[Index.K]/gains[Index.Ti]*(error + pre(error))/2*dt
        - excess*min(1, dt/fade);
      excess := excess*(1 - min(1, dt/fade));
    elseif automatic then
      derivative := 0;
      // The relay's last level would otherwise stay in the integral, and act as a load.
      excess := if afterRelay and not wasAutomatic then pre(u) - steady else 0;
      integral := pre(u)
        - gains[Index.K]*(gains[Index.b]*r - (if tick > 1 or bumplessStart then y else r));
    end if;
    wanted := if automatic
      then gains[Index.K]*(gains[Index.b]*r - y - gains[Index.Td]*derivative) + integral else manual;
    u := min(uMax, max(uMin, wanted));
    integral := if automatic then integral + (u - wanted)*min(1, dt/(0.9*gains[Index.Ti])) else 0;
    wasAutomatic := automatic;
    K := gains[Index.K];
  end when;
  annotation (Documentation(info="<html>
<pre>u = K*(b*r - y + (r - y)/(Ti*s) - Td*s/(1 + Td*s/10)*y)</pre>
<p>The integral is trapezoidal, and tracks the limited output with the time constant 0.9&middot;Ti.
On a change to automatic, or of the gains, it is set so that the output stays where it was.</p>
</html>"));
end PID;
