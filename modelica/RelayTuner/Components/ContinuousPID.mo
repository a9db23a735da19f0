within RelayTuner.Components;
block ContinuousPID "The law of the Standard Library's LimPID, with gains that may change"
  extends Sampled;
  import RelayTuner.Types.{Index, Init};
  parameter Boolean integral "With integral action";
  parameter Boolean derivative "With derivative action";
  parameter Real starting[4] "The gains at the start";
  parameter Real k "The gain by which the integrator's state is scaled";
  parameter Real wd "Setpoint weight of the derivative part";
  parameter Real Ni "Ni*Ti is the time constant of the anti-windup";
  parameter Real Nd "Td over the time constant of the derivative's filter";
  parameter Init initType "How the states start";
  parameter Real xi_start "Of the integrator";
  parameter Real xd_start "Of the derivative's filter";
  parameter Real y_start "Of the output";
  parameter Types.Time samplePeriod "For which the inputs are held, or 0";
  input Real gains[4] "In use";
  input Types.Time fade "Time in which a change of gains takes effect, without integral action";
  input Real r "Setpoint";
  input Real y "Measurement";
  input Real excess "By how much the limits cut the actuator's signal";
  input Boolean reset "A rising edge sets the output to resetValue";
  input Real resetValue "See reset";
  output Real u "The output, before feed-forward and the limits";
protected
  final parameter Real polarity = starting[Index.K]/k "-1 if the error is taken the other way round";
  final parameter Types.Time firstFilter = max(starting[Index.Td]/Nd, 1e-14) "Tf at the start";
  function highFrequencyGain "Of the derivative part, such that a held input gets the right area"
    input Real Kd "K*Td";
    input Types.Time Tf "The filter's time constant";
    input Types.Time h "The sample period, or 0";
    output Real gain "The gain";
  algorithm
    gain := if h > 0 then Kd*(1 - exp(-h/Tf))/h else Kd/Tf;
  end highFrequencyGain;

  Real xi(start=xi_start) "The integral part over k";
  Real xd(start=xd_start) "The derivative's filtered input";
  Real proportional = starting[Index.b]*r - y "What K multiplies";
  Real highPass "The derivative's input less its filtered value";
  Real bias "What is left of the offset";
  discrete Real K(start=starting[Index.K], fixed=true) "Proportional gain";
  discrete Types.Time Tf(start=firstFilter, fixed=true) "Time constant of the derivative's filter";
  discrete Real kick(fixed=true,
    start=highFrequencyGain(starting[Index.K]*starting[Index.Td], firstFilter, samplePeriod))
    "What highPass is multiplied by";
  discrete Real offset(start=0, fixed=true) "Makes up for the changes of gains";
  discrete Types.Time since(start=-1e60, fixed=true) "When the offset was last set";
  discrete Real resetOffset(start=0, fixed=true) "Makes up for the resets";
  Boolean resetting = reset "So that pre() applies";
initial equation
  pre(resetting) = resetting;
  if integral and initType == Init.SteadyState then
    der(xi) = 0;
  elseif integral and initType == Init.InitialState then
    xi = xi_start;
  end if;
  if derivative and (initType == Init.SteadyState or initType == Init.InitialOutput) then
    der(xd) = 0;
  elseif derivative and initType == Init.InitialState then
    xd = xd_start;
  end if;
  if initType == Init.InitialOutput then
    u = y_start;
  end if;
equation
  u = K*proportional + k*xi + kick*highPass + bias + resetOffset;
  if integral then
    k*gains[Index.Ti]*der(xi) = K*(r - y) - excess/Ni;
    bias = offset;
  else
    xi = 0;
    bias = offset*exp(-max(0, time - since)/fade);
  end if;
  if derivative then
    highPass = wd*r - y - polarity*xd;
    Tf*der(xd) = polarity*highPass;
  else
    highPass = 0;
    xd = 0;
  end if;
  when change(tick) then
    K = gains[Index.K];
    Tf = if gains[Index.Td] > 0 then gains[Index.Td]/Nd else pre(Tf);
    kick = highFrequencyGain(K*gains[Index.Td], Tf, samplePeriod);
    offset = pre(bias) + (pre(K) - K)*pre(proportional) + (pre(kick) - kick)*pre(highPass);
    since = time;
  end when;
  // One round of the event later, pre() has the values that came with the trigger.
  when pre(resetting) then
    resetOffset = pre(resetOffset) + (if integral then pre(resetValue) - pre(u) else 0);
  end when;
  annotation (Documentation(info="<html>
<pre>u = K*(b*r - y + (r - y)/(Ti*s) + Td*s/(1 + Td*s/Nd)*(wd*r - y))</pre>
<p>The integral tracks the limited signal with the time constant Ni&middot;Ti. When the gains change,
an offset keeps the output where it was. Without integral action that offset fades, so that the law
is again the plain one.</p>
<p>Every discrete equation reads <code>pre</code> values only. It therefore stays out of the
algebraic loop that a plant with direct feedthrough closes.</p>
</html>"));
end ContinuousPID;
