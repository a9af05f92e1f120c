"""Turbine definitions."""
