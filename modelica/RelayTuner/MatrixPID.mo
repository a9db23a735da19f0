within RelayTuner;
block MatrixPID "A PID for several coupled loops, in which every output acts on every error"
  parameter Integer n(min=1) = 2 "Number of loops" annotation (Evaluate=true);
  parameter Real kp[n,n] "Proportional gains; a row for each y, a column for each u_m";
  parameter Real ki[n,n] "Integral gains, per second";
  parameter Real kd[n,n] = zeros(n, n) "Derivative gains, times seconds";
  parameter Types.Time Tf(min=1e-60) = 0.01 "Time constant of the derivative's filter";
  parameter Real kr[n,n] = kp "Proportional gains of the setpoints: kp times their weights";
  parameter Real yMax[n] "Upper limits of the outputs";
  parameter Real yMin[n] = -yMax "Lower limits of the outputs";
  parameter Real y_start[n] = zeros(n) "The outputs at the start"
    annotation (Dialog(group="Initialization"));
  parameter Real kt[n,n] = diagonal({sum(abs(ki[i,:]))/
    max(1e-60, max(0.9*sum(abs(kp[i,:])), Tf*sum(abs(ki[i,:])))) for i in 1:n})
    "Anti-windup gains, per second; a row for each integral, a column for each limited output"
    annotation (Dialog(tab="Advanced"));
  parameter Types.Time samplePeriod(min=0) = 0 "Period of a sampled controller; 0 is continuous"
    annotation (Evaluate=true, Dialog(tab="Advanced"));

  Interfaces.RealInput u_s[n] "Setpoints"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput u_m[n] "Measurements"
    annotation (Placement(transformation(origin={0,-120}, extent={{20,-20},{-20,20}}, rotation=270)));
  Interfaces.RealOutput y[n] "Actuator signals"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
protected
  Components.ContinuousMatrixPID continuous(n=n, kp=kp, ki=ki, kd=kd, Tf=Tf, kr=kr, kt=kt,
    yMax=yMax, yMin=yMin, y_start=y_start) if samplePeriod <= 0 "The law in continuous time";
  Components.SampledMatrixPID sampled(n=n, kp=kp, ki=ki, kd=kd, Tf=Tf, kr=kr, kt=kt,
    yMax=yMax, yMin=yMin, y_start=y_start, samplePeriod=samplePeriod) if samplePeriod > 0
    "The law in discrete time";
initial equation
  for i in 1:n loop
    assert(yMin[i] < yMax[i], "MatrixPID: yMin[" + String(i) + "] must be below yMax[" + String(i) + "].");
    assert(yMin[i] <= y_start[i] and y_start[i] <= yMax[i],
      "MatrixPID: y_start[" + String(i) + "] must lie between yMin and yMax.");
  end for;
equation
  connect(u_s, continuous.u_s);
  connect(u_m, continuous.u_m);
  connect(continuous.y, y);
  connect(u_s, sampled.u_s);
  connect(u_m, sampled.u_m);
  connect(sampled.y, y);
  annotation (
    defaultComponentName="pid",
    Icon(coordinateSystem(extent={{-100,-100},{100,100}}), graphics={
      Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
      Line(points={{-46,82},{-58,82},{-58,-22},{-46,-22}}, color={0,0,127}, thickness=0.5),
      Line(points={{46,82},{58,82},{58,-22},{46,-22}}, color={0,0,127}, thickness=0.5),
      Rectangle(extent={{-40,70},{-6,36}}, lineColor={0,0,127}, fillColor={0,0,127},
        fillPattern=FillPattern.Solid),
      Rectangle(extent={{6,70},{40,36}}, lineColor={0,0,127}, fillColor={170,200,230},
        fillPattern=FillPattern.Solid),
      Rectangle(extent={{-40,24},{-6,-10}}, lineColor={0,0,127}, fillColor={170,200,230},
        fillPattern=FillPattern.Solid),
      Rectangle(extent={{6,24},{40,-10}}, lineColor={0,0,127}, fillColor={0,0,127},
        fillPattern=FillPattern.Solid),
      Text(extent={{-90,-42},{90,-86}}, textColor={0,0,127}, textString="PID")}),
    Documentation(info="<html>
<pre>v = kr*u_s - kp*u_m + x - kd*s/(1 + Tf*s)*u_m
y = v, held between yMin and yMax
der(x) = ki*(u_s - u_m) + kt*(y - v)</pre>
<p>The gains are matrices, so each actuator can make up for what the others do to its loop.
<code>relaytune tune --structure matrix</code> designs them all from one relay experiment, and writes
<code>MatrixController.mo</code>, which is this block with the gains in place. See
<a href=\"modelica://RelayTuner.Examples.Distillation\">Examples.Distillation</a>.</p>
<p>The block starts at <code>y_start</code> with no bump, whatever the first error is.</p>
<p>While an output is at a limit, <code>kt</code> decides what the others do. By default each
integral tracks only its own output, as in a <code>LimPID</code>. With strong coupling that can leave
the remaining loops unstable, so prefer the <code>kt</code> of a design, which is checked for that.</p>
<p>With a <code>samplePeriod</code> the block is the discrete controller that was verified: it holds
its outputs between samples.</p>
</html>"));
end MatrixPID;
