"""Closed-loop checks on the plant itself."""
