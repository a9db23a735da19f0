"""The checks of ``check_wheel.py``."""
