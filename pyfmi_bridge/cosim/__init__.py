"""FMU instances and the master that steps them."""
