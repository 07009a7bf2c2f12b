"""The push services that a [[notify]] table can name. Each is imported only if one does."""

import importlib

from glycast.integrations.notify.targets.interface import Target
from glycast.settings import SettingsSection

SERVICES = {"ntfy": "NtfyTarget", "pushover": "PushoverTarget", "apprise": "AppriseTarget"}


def read_target(table: SettingsSection) -> Target:
    if (service := table.choice("service", SERVICES, None)) is None:
        raise table.error("service", f"is missing; use one of {', '.join(SERVICES)}")
    module = importlib.import_module(f"glycast.integrations.notify.targets.{service}")
    return getattr(module, SERVICES[service])(table)
