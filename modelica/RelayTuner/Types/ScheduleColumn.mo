within RelayTuner.Types;
package ScheduleColumn "The columns of a schedule's table"
  constant Integer point = 1 "The scheduling signal";
  constant Integer k = 2 "The gain";
  constant Integer Ti = 3 "The integral time";
  constant Integer Td = 4 "The derivative time";
  constant Integer wp = 5 "The setpoint weight";
  constant Integer Nd = 6 "Td over the filter time";
  annotation (Documentation(info="<html>
<p>The order in which <a href=\"modelica://RelayTuner.ScheduledPID\">ScheduledPID</a> reads a row.</p>
</html>"));
end ScheduleColumn;
