"""A scenario made ready to play. Every engine, and the coordinator, is configured by it."""
