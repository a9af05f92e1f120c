"""The messages, their bytes, and the state machine that sends and receives them."""
