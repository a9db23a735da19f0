"""Frequency and time responses, margins and interaction measures of linear models."""
