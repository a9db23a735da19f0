within RelayTuner;
package Types "The choices, states and external objects of the blocks"
end Types;
