within RelayTuner;
package Types "The choices, states and external objects of the AutoTuner"
end Types;
