"""What is counted for the results. Nothing learns from it."""
