"""The agent of an autonomous run, which chooses and learns with no coordinator in the loop."""
