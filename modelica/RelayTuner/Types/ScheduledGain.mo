within RelayTuner.Types;
package ScheduledGain "The places in a scheduled PID's vector of gains"
  constant Integer k = 1 "The gain on the measurement";
  constant Integer kwp = 2 "The gain on the setpoint, k*wp";
  constant Integer Ti = 3 "The integral time";
  constant Integer Td = 4 "The derivative time";
  constant Integer Tf = 5 "The filter time";
  annotation (Documentation(info="<html>
<p>These are the states with which <a href=\"modelica://RelayTuner.ScheduledPID\">ScheduledPID</a> follows its table.</p>
</html>"));
end ScheduledGain;
