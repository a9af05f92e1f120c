"""A farm's part of the report."""
