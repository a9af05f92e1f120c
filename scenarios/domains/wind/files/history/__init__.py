"""Reads what a farm has already measured."""
