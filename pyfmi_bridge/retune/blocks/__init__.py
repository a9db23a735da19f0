"""The PID blocks of other libraries: their names, laws and parameters."""
