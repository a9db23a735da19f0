"""FMUs, as Co-Simulation and as Model Exchange."""
