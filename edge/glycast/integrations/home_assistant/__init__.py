"""Each person as a device in Home Assistant, by MQTT discovery."""

from glycast.integrations.home_assistant.plugin import HomeAssistant

__all__ = ["HomeAssistant"]
