"""Scenario files, their loader and the environments they describe."""
