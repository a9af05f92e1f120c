"""Mosquitto configuration, credentials and ACLs, and starting a local broker."""
