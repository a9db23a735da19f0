within RelayTuner;
package Interfaces "Signal connectors that fit those of the Modelica Standard Library"
end Interfaces;
