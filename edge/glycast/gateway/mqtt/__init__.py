"""All that speaks MQTT: the daemon's connection, what it publishes, the embedded broker, and the commands' visits."""
