within RelayTuner;
block ScheduledPID "A PID whose gains follow a table over any signal, without a bump"
  import Column = RelayTuner.Types.ScheduleColumn;
  import Gain = RelayTuner.Types.ScheduledGain;
  import RelayTuner.Types.{Init, SimpleController};

  parameter Real table[:, :]
    "A row {point, k, Ti, Td, wp, Nd} for each working point; columns after k may be left out";
  parameter SimpleController controllerType = SimpleController.PID "Type of controller"
    annotation (Evaluate=true);
  parameter Real yMax(start=1) "Upper limit of the output";
  parameter Real yMin = -yMax "Lower limit of the output";
  parameter Real wd(min=0) = 0 "Setpoint weight of the derivative part"
    annotation (Dialog(enable=derivative));
  parameter Real Ni(min=1e-13) = 0.9 "Ni*Ti is the time constant of the anti-windup"
    annotation (Dialog(enable=integral));
  parameter Boolean withFeedForward = false "Add kFF times the input u_ff to the output"
    annotation (Evaluate=true, choices(checkBox=true));
  parameter Real kFF = 1 "Gain of the feed-forward" annotation (Dialog(enable=withFeedForward));
  parameter Types.Time Ti = 0.5 "Integral time"
    annotation (Dialog(group="Where the table has no such column", enable=size(table, 2) < 3));
  parameter Types.Time Td = 0 "Derivative time"
    annotation (Dialog(group="Where the table has no such column", enable=size(table, 2) < 4));
  parameter Real wp = 1 "Setpoint weight of the proportional part"
    annotation (Dialog(group="Where the table has no such column", enable=size(table, 2) < 5));
  parameter Real Nd = 10 "Td/Nd is the time constant of the derivative's filter"
    annotation (Dialog(group="Where the table has no such column", enable=size(table, 2) < 6));
  parameter Init initType = Init.InitialState "How the controller starts"
    annotation (Evaluate=true, Dialog(group="Initialization"));
  parameter Real xi_start = 0 "Start value or guess of the integral part over the first k"
    annotation (Dialog(group="Initialization", enable=integral));
  parameter Real xd_start = 0 "Start value or guess of the derivative's filter"
    annotation (Dialog(group="Initialization", enable=derivative));
  parameter Real y_start = 0 "Start value of the output, without feed-forward"
    annotation (Dialog(group="Initialization", enable=initType == RelayTuner.Types.Init.InitialOutput));
  parameter Boolean use_point_start = false "Take the first gains at point_start, and not at point"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(group="Initialization"));
  parameter Real point_start = 0 "Keeps a point that depends on y out of the initial equations"
    annotation (Dialog(group="Initialization", enable=use_point_start));
  parameter Types.Time Tg = 0.05*min(rows[:, Column.Ti]) "Time constant with which the gains follow the table"
    annotation (Dialog(tab="Advanced"));
  parameter Boolean strict = false "Keep to the limits strictly, with no events"
    annotation (Evaluate=true, choices(checkBox=true), Dialog(tab="Advanced"));

  Interfaces.RealInput u_s "Setpoint"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput u_m "Measurement"
    annotation (Placement(transformation(origin={0,-120}, extent={{-20,-20},{20,20}}, rotation=90)));
  Interfaces.RealInput point "Scheduling signal, in the unit of the table's first column"
    annotation (Placement(transformation(extent={{-140,50},{-100,90}})));
  Interfaces.RealOutput y "Actuator signal"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealInput u_ff if withFeedForward "Feed-forward signal"
    annotation (Placement(transformation(origin={60,-120}, extent={{-20,-20},{20,20}}, rotation=90)));

  output Real controlError = u_s - u_m "Setpoint less measurement";
  output Real k_now = gains[Gain.k] "The gain in use";
  output Types.Time Ti_now = gains[Gain.Ti] "The integral time in use";
  output Types.Time Td_now = if derivative then gains[Gain.Td] else 0 "The derivative time in use";

  Components.Limiter limiter(final uMax=yMax, final uMin=yMin, final strict=strict)
    "The actuator's limits";

protected
  final parameter Boolean integral = controllerType == SimpleController.PI
    or controllerType == SimpleController.PID "With integral action" annotation (Evaluate=true);
  final parameter Boolean derivative = controllerType == SimpleController.PD
    or controllerType == SimpleController.PID "With derivative action" annotation (Evaluate=true);
  final parameter Real rows[size(table, 1), 6] = Functions.scheduleRows(table, {0, 1, Ti, Td, wp, Nd})
    "The table with all its columns";
  final parameter Types.Time shortestFilter =
    if max(rows[:, Column.Td]) > 0 then 0.01*max(rows[:, Column.Td])/max(rows[:, Column.Nd]) else min(rows[:, Column.Ti])
    "Keeps the derivative's filter finite where Td is 0";
  final parameter Real scale[5] = {min(abs(rows[:, Column.k])), min(abs(rows[:, Column.k])), min(rows[:, Column.Ti]),
    100*shortestFilter, 100*shortestFilter} "Of the gains, so that their states have no unit";
  parameter Real k_first(fixed=false, start=rows[1, Column.k]) "The gain at the start";

  Interfaces.RealInput feedForwardSignal "u_ff, or 0";
  Real scaled[5](each start=1) "The gains in use, over their scale";
  Real gains[5] = scale.*scaled "{k, k*wp, Ti, Td, Tf}";
  Real rates[5] = (Functions.scheduledGains(rows, shortestFilter, point) - gains)/Tg "Of the gains";
  Real xi(start=xi_start) "The integral part over k_first";
  Real lagged "The setpoint, lagged by Ti";
  Real xd(start=xd_start) "The derivative's filtered input";
  Real highPass "The derivative's input less its filtered value";
  Real feedback "The output, before feed-forward and the limits";
  Real integrand "What der(xi) is with fixed gains";

initial equation
  assert(Tg > 0, "ScheduledPID: Tg must be above 0.");
  assert(yMin <= yMax, "ScheduledPID: yMin must not be above yMax.");
  assert(initType <> Init.InitialOutput or y_start >= yMin and y_start <= yMax,
    "ScheduledPID: y_start must lie between yMin and yMax.");

  gains = Functions.scheduledGains(rows, shortestFilter, if use_point_start then point_start else point);
  k_first = k_now;
  lagged = u_s;
  if integral and initType == Init.SteadyState then
    integrand = 0;
  elseif integral and initType == Init.InitialState then
    xi = xi_start;
  end if;
  if derivative and (initType == Init.SteadyState or initType == Init.InitialOutput) then
    highPass = 0;
  elseif derivative and initType == Init.InitialState then
    xd = xd_start;
  end if;
  if initType == Init.InitialOutput then
    feedback = y_start;
  end if;

equation
  connect(u_ff, feedForwardSignal);
  if not withFeedForward then
    feedForwardSignal = 0;
  end if;
  der(lagged) = (u_s - lagged)/Ti_now;
  der(scaled) = rates./scale;
  feedback = gains[Gain.kwp]*u_s - k_now*u_m + k_first*xi + k_now*Td_now/gains[Gain.Tf]*highPass;
  limiter.u = feedback + kFF*feedForwardSignal;
  y = limiter.y;
  integrand = (k_now*controlError + (y - limiter.u)/Ni)/(Ti_now*k_first);
  if integral then
    // The integral takes up what the moving gains would add to the proportional part.
    der(xi) = integrand - (rates[Gain.kwp]*lagged - rates[Gain.k]*u_m)/k_first;
  else
    xi = 0;
  end if;
  if derivative then
    highPass = wd*u_s - u_m - xd;
    der(xd) = highPass/gains[Gain.Tf];
  else
    highPass = 0;
    xd = 0;
  end if;

  annotation (
    defaultComponentName="PID",
    Icon(coordinateSystem(extent={{-100,-100},{100,100}}), graphics={
      Rectangle(extent={{-100,-100},{100,100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Text(extent={{-150,150},{150,110}}, textColor={0,0,255}, textString="%name"),
      Line(points={{-80,88},{-80,-10},{85,-10}}, color={160,160,164}),
      Line(points={{-80,72},{-55,72},{-15,28},{45,6},{85,6}}, color={0,0,127}, thickness=0.5),
      Ellipse(extent={{-61,78},{-49,66}}, lineColor={0,0,127}, fillColor={0,0,127},
        fillPattern=FillPattern.Solid),
      Ellipse(extent={{-21,34},{-9,22}}, lineColor={0,0,127}, fillColor={0,0,127},
        fillPattern=FillPattern.Solid),
      Ellipse(extent={{39,12},{51,0}}, lineColor={0,0,127}, fillColor={0,0,127},
        fillPattern=FillPattern.Solid),
      Text(extent={{-90,-22},{90,-52}}, textColor={0,0,127}, textString="scheduled"),
      Text(extent={{-90,-54},{90,-90}}, textColor={0,0,127}, textString="PID")}),
    Documentation(info="<html>
<p>For a plant whose gain or speed changes with its working point. Connect the signal that tells the
working point to <code>point</code>, and give a row of gains for each of some of its values:</p>
<pre>RelayTuner.ScheduledPID pid(yMin=0, yMax=1, table=[
  // point, k, Ti
  290, 0.4, 90;
  300, 0.1, 60]);</pre>
<p>While <code>point</code> stands still, the block is the Standard Library's <code>LimPID</code>:</p>
<pre>y = k*(wp*u_s - u_m + (u_s - u_m)/(Ti*s) + Td*s/(1 + Td*s/Nd)*(wd*u_s - u_m)) + kFF*u_ff</pre>
<p>Between two rows, the proportional band <code>1/k</code> and the other columns are linear in
<code>point</code>. Outside the table, the end rows hold.</p>
<p>The gains follow the table with the time constant <code>Tg</code>, so <code>point</code> may jump,
and may be <code>y</code> itself. Moving gains cause no bump, whatever the error and the signals'
offset: <code>k</code> and <code>wp</code> act on the changes of <code>u_s</code> and
<code>u_m</code> (the velocity form). Only the kick from a change of the setpoint within about the
last <code>Ti</code> is rescaled with the gains, or a step towards a higher plant gain would
overshoot. A P or a PD has no integral to make up for a new gain, so its
output moves to that of the new law within <code>Tg</code>.</p>
<p><code>relaytune campaign</code> and <code>relaytune tune --replace PATH --schedule-by VARIABLE</code>
work out the table. See
<a href=\"modelica://RelayTuner.Examples.GainScheduling\">the example</a>.</p>
</html>"));
end ScheduledPID;
