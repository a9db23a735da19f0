within RelayTuner;
package Functions "Formulas, and the calls into C"
  annotation (Documentation(info="<html>
<p>These serve the AutoTuner and may change between releases.</p>
<p>A <em>process</em> is the vector {gain, lead, lag, pole, delay} of
(gain + lead&middot;s)/(lag&middot;s<sup>2</sup> + s + pole)&middot;exp(&minus;delay&middot;s).
<em>Gains</em> are the vector {K, Ti, Td, b}.</p>
</html>"));
end Functions;
