within RelayTuner.Types;
package Index "The places in the vectors process and gains"
  constant Integer gain = 1 "Of a process: the numerator's constant term";
  constant Integer lead = 2 "Of a process: the numerator's coefficient of s";
  constant Integer lag = 3 "Of a process: the denominator's coefficient of s^2";
  constant Integer pole = 4 "Of a process: the denominator's constant term";
  constant Integer delay = 5 "Of a process: the dead time";
  constant Integer K = 1 "Of gains: the proportional gain, with its sign";
  constant Integer Ti = 2 "Of gains: the integral time, or 0 for no integral action";
  constant Integer Td = 3 "Of gains: the derivative time";
  constant Integer b = 4 "Of gains: the setpoint weight";
  annotation (Documentation(info="<html>
<p>A <em>process</em> is the model
(gain + lead&middot;s)/(lag&middot;s<sup>2</sup> + s + pole)&middot;exp(&minus;delay&middot;s).
One form holds first order (lag = 0), integrating (pole = 0), unstable (pole &lt; 0) and oscillatory
plants. <em>Gains</em> are those of K&middot;(b&middot;r &minus; y + (r &minus; y)/(Ti&middot;s)
&minus; Td&middot;s/(1 + Td&middot;s/Nd)&middot;y).</p>
</html>"));
end Index;
