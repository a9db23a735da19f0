within RelayTuner;
package Functions "Formulas, and the calls into C"
  annotation (Documentation(info="<html>
<p>These serve the blocks and may change between releases. The vectors <em>process</em> and
<em>gains</em> are described in <a href=\"modelica://RelayTuner.Types.Index\">Index</a>.</p>
<p>Each external function includes a C89 file of its own, which defines that function and exports
nothing else. A tool may therefore compile them together or apart, as C or as C++.</p>
</html>"));
end Functions;
