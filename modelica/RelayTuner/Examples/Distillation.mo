within RelayTuner.Examples;
model Distillation "A matrix PID that steps one composition of a column and holds the other"
  parameter Real refluxMax = 1 "The upper limit of the reflux";
  MatrixPID pid(
    kp={{0.4725,-0.05104},{-0.06184,-0.06007}},
    ki={{0.08926,-0.01596},{-0.003244,-0.01107}},
    kd={{0.2064,0.05086},{-0.03036,-0.04322}},
    kr={{0.1998,0.004809},{0.03157,-0.0296}},
    kt={{0.2214,0.2739},{-0.008048,0.1899}},
    Tf=0.08104, yMin={-1,-1}, yMax={refluxMax,1}) "The controller"
    annotation (Placement(transformation(extent={{-30,-10},{-10,10}})));
  Plants.WoodBerry column "The plant"
    annotation (Placement(transformation(extent={{20,-10},{40,10}})));
  Plants.Step top(after=1, at=10) "The setpoint of the top's composition"
    annotation (Placement(transformation(extent={{-80,10},{-60,30}})));
  Plants.Step bottom(after=1, at=150) "The setpoint of the bottom's composition"
    annotation (Placement(transformation(extent={{-80,-30},{-60,-10}})));
equation
  connect(top.y, pid.u_s[1])
    annotation (Line(points={{-59,20},{-46,20},{-46,0},{-32,0}}, color={0,0,127}));
  connect(bottom.y, pid.u_s[2])
    annotation (Line(points={{-59,-20},{-46,-20},{-46,0},{-32,0}}, color={0,0,127}));
  connect(pid.y, column.u) annotation (Line(points={{-9,0},{18,0}}, color={0,0,127}));
  connect(column.y, pid.u_m)
    annotation (Line(points={{41,0},{60,0},{60,-30},{-20,-30},{-20,-12}}, color={0,0,127}));
  annotation (experiment(StopTime=300, Interval=0.2, Tolerance=1e-8), Documentation(info="<html>
<p>The gains are from <code>relaytune tune --model RelayTuner.Examples.Plants.WoodBerry
--structure matrix</code>, with each <code>--input</code> and <code>--output</code> named. Plot
<code>column.y</code>: each step leaves the other composition nearly alone.</p>
<p>With <code>refluxMax = 0.1</code> the first setpoint is out of reach. The steam then still holds
the bottom, and the reflux leaves its limit as soon as the second step allows it.</p>
</html>"));
end Distillation;
