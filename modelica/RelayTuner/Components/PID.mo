within RelayTuner.Components;
block PID "A sampled PID with anti-windup, which takes over without a bump"
  extends Sampled;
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
  discrete Real integral(start=0, fixed=true) "The integral part";
  discrete Real derivative(start=0, fixed=true) "The filtered slope";
  discrete Real excess(start=0, fixed=true) "What is left of that level";
  discrete Real error(start=0, fixed=true) "r - y";
  discrete Real wanted(start=0, fixed=true) "The output before the limits";
algorithm
  when change(tick) then
    error := r - y;
    if automatic and wasAutomatic then
      // Exact for a measurement that runs straight from sample to sample.
      derivative := if gains[3] > 0 then slope + (derivative - slope)*exp(-10*dt/gains[3]) else 0;
      integral := integral + gains[1]/gains[2]*(error + pre(error))/2*dt
        - excess*min(1, dt/fade);
      excess := excess*(1 - min(1, dt/fade));
    elseif automatic then
      derivative := 0;
      // The relay's last level would otherwise stay in the integral, and act as a load.
      excess := if afterRelay then pre(u) - steady else 0;
      integral := pre(u) - gains[1]*(gains[4]*r - (if tick > 1 or bumplessStart then y else r));
    end if;
    wanted := if automatic then gains[1]*(gains[4]*r - y - gains[3]*derivative) + integral
      else manual;
    u := min(uMax, max(uMin, wanted));
    integral := if automatic then integral + (u - wanted)*min(1, dt/(0.9*gains[2])) else 0;
    wasAutomatic := automatic;
  end when;
end PID;
