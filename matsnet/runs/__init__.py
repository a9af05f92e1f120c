"""What a run leaves: its result and its folder."""
