"""One [[notify]] table."""

import importlib
from dataclasses import dataclass

from glycast.integrations.common.person import fed_person
from glycast.integrations.notify.targets.interface import Target
from glycast.settings import ALERT_KINDS, Settings, SettingsSection

SERVICES = {"ntfy": "NtfyTarget", "pushover": "PushoverTarget", "apprise": "AppriseTarget"}


@dataclass(frozen=True, slots=True)
class NotifyOptions:
    """Which alerts go to a target, when, and how loudly."""

    person: str = "me"
    after_min: float = 0.0
    repeat_min: float = 5.0
    kinds: frozenset[str] = frozenset(ALERT_KINDS)
    loud: frozenset[str] | None = None  # the kinds that are loud; if None, each alert decides


def read_target(table: SettingsSection) -> Target:
    if (service := table.choice("service", SERVICES, None)) is None:
        raise table.error("service", f"is missing; use one of {', '.join(SERVICES)}")
    module = importlib.import_module(f"glycast.integrations.notify.targets.{service}")
    return getattr(module, SERVICES[service])(table)


def read_options(table: SettingsSection, settings: Settings) -> NotifyOptions:
    usual = NotifyOptions()
    return NotifyOptions(
        person=fed_person(table, settings),
        after_min=table.number("after_min", usual.after_min, 0, 240, "minutes"),
        repeat_min=table.number("repeat_min", usual.repeat_min, 1, 60, "minutes"),
        kinds=_kinds(table, "kinds") or usual.kinds,
        loud=_kinds(table, "loud"),
    )


def tables_of(person: str, settings: Settings) -> list[str]:
    """The names of this person's [[notify]] tables. One that names nobody who is known may be meant for anyone."""
    others = [name for name in settings.people if name != person]
    return [table.name for table in settings.plugins.get("notify", ()) if table.values.get("person") not in others]


def _kinds(table: SettingsSection, key: str) -> frozenset[str] | None:
    if (kinds := table.texts(key)) is None:
        return None
    if unknown := [kind for kind in kinds if kind not in ALERT_KINDS]:
        raise table.error(key, f"holds {unknown[0]!r}; the kinds are {', '.join(ALERT_KINDS)}")
    # An alert falls silent when a graver one takes over, so whoever wants the lesser must get the graver.
    wanted = {"urgent_low", *kinds}
    return frozenset(
        wanted | {graver for lesser, graver in (("low_soon", "low"), ("high_soon", "high")) if lesser in wanted}
    )
