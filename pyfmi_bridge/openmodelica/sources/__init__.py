"""Modelica files, packages and libraries."""
