"""The gateway's settings: one TOML file, checked whole before anything starts."""

from glycast.settings.broker import BrokerSettings
from glycast.settings.file import Settings, add_settings_arguments, load_settings, settings_from_arguments
from glycast.settings.people import ALERT_KINDS, SENSITIVITIES, AlertSettings, Night, PersonSettings
from glycast.settings.section import SettingsSection

__all__ = [
    "ALERT_KINDS",
    "SENSITIVITIES",
    "AlertSettings",
    "BrokerSettings",
    "Night",
    "PersonSettings",
    "Settings",
    "SettingsSection",
    "add_settings_arguments",
    "load_settings",
    "settings_from_arguments",
]
