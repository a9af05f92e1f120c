"""Decentralised multi-agent bandits."""
