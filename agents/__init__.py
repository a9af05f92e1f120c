"""What runs on one turbine. Nothing here imports NumPy, so that an agent stays small."""
