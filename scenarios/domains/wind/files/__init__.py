"""Reads the files that wind engineers bring."""
