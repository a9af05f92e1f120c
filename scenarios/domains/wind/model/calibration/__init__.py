"""Corrects a quick copy of the model from what the farm measures."""
