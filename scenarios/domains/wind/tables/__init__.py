"""Yaw tables, and what they gain."""
