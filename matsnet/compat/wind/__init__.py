"""Farms as release 0.1.0 played them."""
