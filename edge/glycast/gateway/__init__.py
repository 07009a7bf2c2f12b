"""The daemon: journal, MQTT and plug-ins around the pure core."""
