"""New gains for a PID inside a user's Modelica model."""
