"""What a run leaves: its summary, its folder and its report."""
