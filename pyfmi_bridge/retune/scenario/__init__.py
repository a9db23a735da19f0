"""Retuning inside a model's own scenario, with its loops left closed."""
