"""Fixed gains, judged in closed loop on the plant itself, with no model."""
