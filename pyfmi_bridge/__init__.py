"""A relay PID autotuner for Modelica models, FMUs and measured logs."""
