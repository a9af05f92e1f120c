"""What runs on an agent's machine. To stay small, it imports NumPy only for large tables and whole-table posteriors."""
