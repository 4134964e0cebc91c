"""MQTT: the connection, the daemon's link to its broker, and the embedded broker."""
