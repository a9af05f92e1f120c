"""What joins processes: MQTT connections, checks of a broker, metrics, and child processes."""
