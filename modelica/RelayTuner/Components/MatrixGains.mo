within RelayTuner.Components;
partial block MatrixGains "What both laws of MatrixPID have"
  parameter Integer n "Number of loops";
  parameter Real kp[n,n] "Proportional gains";
  parameter Real ki[n,n] "Integral gains";
  parameter Real kd[n,n] "Derivative gains";
  parameter Types.Time Tf "Time constant of the derivative's filter";
  parameter Real kr[n,n] "Proportional gains of the setpoints";
  parameter Real kt[n,n] "Anti-windup gains";
  parameter Real yMax[n] "Upper limits";
  parameter Real yMin[n] "Lower limits";
  parameter Real y_start[n] "The outputs at the start";
  Interfaces.RealInput u_s[n] "Setpoints";
  Interfaces.RealInput u_m[n] "Measurements";
  Interfaces.RealOutput y[n] "Actuator signals";
  annotation (Documentation(info="<html>
<p>See <a href=\"modelica://RelayTuner.MatrixPID\">MatrixPID</a>.</p>
</html>"));
end MatrixGains;
