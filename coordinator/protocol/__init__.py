"""The coordinator's state machine and its messages."""
