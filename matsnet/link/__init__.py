"""The MQTT link: addresses, topics and one connection per party."""
