"""The matrix PID: all gains of all inputs designed together, within bounds on singular values."""
