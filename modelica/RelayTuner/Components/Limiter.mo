within RelayTuner.Components;
block Limiter "Keeps a signal between two limits"
  parameter Real uMax "Upper limit";
  parameter Real uMin "Lower limit";
  parameter Boolean strict "Never pass a limit, even between the solver's steps, and cause no event";
  Interfaces.RealInput u "The signal";
  Interfaces.RealOutput y "The limited signal";
equation
  if strict then
    y = smooth(0, noEvent(if u > uMax then uMax elseif u < uMin then uMin else u));
  else
    y = smooth(0, if u > uMax then uMax elseif u < uMin then uMin else u);
  end if;
  annotation (Documentation(info="<html>
<p>The actuator's limits, as <code>SelfTuningPID</code> applies them.</p>
</html>"));
end Limiter;
