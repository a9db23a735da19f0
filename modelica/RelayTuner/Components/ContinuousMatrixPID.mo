within RelayTuner.Components;
block ContinuousMatrixPID "The law of MatrixPID in continuous time"
  extends MatrixGains;
protected
  parameter Real r0[n](each fixed=false) "The first setpoints";
  parameter Real m0[n](each fixed=false) "The first measurements";
  Real x[n](each start=0, each fixed=true) "The integrals";
  Real xd[n](each start=0, each fixed=true) "The filtered measurements, less m0";
  Real v[n] "The outputs before the limits";
initial equation
  r0 = u_s;
  m0 = u_m;
equation
  Tf*der(xd) = u_m - m0 - xd;
  v = y_start + kr*(u_s - r0) - kp*(u_m - m0) + x - kd*(u_m - m0 - xd)/Tf;
  y = {max(yMin[i], min(yMax[i], v[i])) for i in 1:n};
  der(x) = ki*(u_s - u_m) + kt*(y - v);
  annotation (Documentation(info="<html>
<p>The states are deviations from the start, so that a solver's relative tolerance applies to what
moves, and not to a working point such as 1e5 Pa.</p>
</html>"));
end ContinuousMatrixPID;
