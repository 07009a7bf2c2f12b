"""Turns the messages of an MQTT topic that already exists into events: [[mappings]] in the settings."""

from glycast.integrations.mappings.topic import TopicMapping

__all__ = ["TopicMapping"]
