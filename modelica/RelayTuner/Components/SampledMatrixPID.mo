within RelayTuner.Components;
block SampledMatrixPID "The law of MatrixPID in discrete time"
  extends MatrixGains;
  parameter Types.Time samplePeriod "Between samples";
protected
  function implicitStep "inv(I + A)*A, by Gauss-Jordan elimination with row exchanges"
    input Real A[:,size(A, 1)] "kt times the period";
    output Real B[size(A, 1),size(A, 1)] "The share of the cut that goes into the integrals";
  protected
    Integer n = size(A, 1) "The size";
    Real M[size(A, 1),2*size(A, 1)] "I + A, beside A";
    Real row[2*size(A, 1)] "The pivot's row";
    Integer p "Its index";
  algorithm
    M := cat(2, identity(n) + A, A);
    for j in 1:n loop
      p := j;
      for i in j + 1:n loop
        p := if abs(M[i,j]) > abs(M[p,j]) then i else p;
      end for;
      row := M[p,:]/M[p,j];
      M[p,:] := M[j,:];
      for i in 1:n loop
        M[i,:] := if i == j then row else M[i,:] - M[i,j]*row;
      end for;
    end for;
    B := M[:,n + 1:2*n];
  end implicitStep;

  parameter Real tracking[n,n] = implicitStep(kt*samplePeriod) "Of the anti-windup, in each sample";
  parameter Real decay = exp(-samplePeriod/Tf) "Of the derivative's filter, in each sample";
  Scheduler scheduler(period=samplePeriod, calls=0) "The clock";
  Real setpoints[n] = u_s "So that pre() applies";
  Real measurements[n] = u_m "So that pre() applies";
  discrete Real r[n] "The latest setpoints";
  discrete Real m[n] "The latest measurements";
  discrete Real slope[n](each start=0, each fixed=true) "Their filtered rates";
  discrete Real v[n](start=y_start, each fixed=true) "The outputs before the limits";
  discrete Real held[n](start=y_start, each fixed=true) "The outputs";
initial equation
  r = u_s;
  m = u_m;
equation
  // pre() cuts the algebraic loop through a plant with direct feedthrough.
  when change(scheduler.tick) then
    r = pre(setpoints);
    m = pre(measurements);
    slope = decay*pre(slope) + (1 - decay)*(m - pre(m))/samplePeriod;
    v = pre(v) + kr*(r - pre(r)) - kp*(m - pre(m)) - kd*(slope - pre(slope))
      + ki*(r - m + (pre(r) - pre(m)))*samplePeriod/2 + tracking*(pre(held) - pre(v));
    held = {max(yMin[i], min(yMax[i], v[i])) for i in 1:n};
  end when;
  y = held;
  annotation (Documentation(info="<html>
<p>The integral is trapezoidal, and the derivative is exact for signals that run straight from sample
to sample. The tracking is by the implicit Euler rule, so that no period makes it overshoot.</p>
</html>"));
end SampledMatrixPID;
