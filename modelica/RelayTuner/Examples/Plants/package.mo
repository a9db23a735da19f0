within RelayTuner.Examples;
package Plants "Open-loop plants, for the examples and for the command relaytune tune"
end Plants;
