"""A result's discrete controller as C, as Python and as an FMU."""
