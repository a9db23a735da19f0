"""Each control law, once."""
