"""Warm starts, from what was stored or logged."""
