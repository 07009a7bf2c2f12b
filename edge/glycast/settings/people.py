"""One person's settings. Glucose is mg/dL here, and in the person's unit in the file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, time, tzinfo
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from glycast.domain.errors import GlycastError
from glycast.domain.therapy import PLAUSIBLE, Therapy
from glycast.domain.units import MG_DL, glucose_unit
from glycast.domain.zones import find_zone
from glycast.settings.away import Away, read_away
from glycast.settings.section import SettingsSection

Parsed = TypeVar("Parsed")

ALERT_KINDS = (
    *("low_soon", "low", "urgent_low", "high_soon", "high"),
    *("no_data", "check_glucose", "sensor", "check_dose"),
    *("urgent_high", "check_insulin", "missed_low"),
)
SENSITIVITIES = ("low", "normal", "high")
# The least and the most, in mg/dL and in mmol/L. They refuse most values in the wrong unit.
GLUCOSE_LIMITS = {
    "low": ((55, 120), (3.1, 6.7)),
    "urgent_low": ((45, 80), (2.5, 4.4)),
    "high": ((130, 400), (7.2, 22.2)),
    "urgent_high": ((180, 400), (10.0, 22.2)),
    "isf": ((4, 1000), (0.2, 25)),
}
_RESERVED_NAMES = ("status", "health")  # glycast/status/... and glycast/health/... are the gateways' own topics


@dataclass(frozen=True, slots=True)
class AlertSettings:
    """Thresholds and switches, for the day or for the night."""

    low_mg_dl: float = 70.0
    urgent_low_mg_dl: float = 54.0
    high_mg_dl: float = 250.0
    sensitivity: str = "normal"
    look_ahead_min: float | None = None  # None means the default for the sensitivity
    no_data_min: float | None = None  # None means that it depends on how often the sensor reads
    off: frozenset[str] = frozenset()
    urgent_high_mg_dl: float = 300.0  # where `high_mg_dl` is higher, that counts instead


@dataclass(frozen=True, slots=True)
class Night:
    """The hours in which other alert settings apply."""

    start: time
    end: time
    alerts: AlertSettings


@dataclass(frozen=True, slots=True)
class PersonSettings:
    """All that is set for one person."""

    name: str = "me"
    model: Path | None = None  # None means the population model
    zone: ZoneInfo | None = None  # None means the bundle's time zone, or else this machine's
    unit: str = MG_DL
    alerts: AlertSettings = field(default_factory=AlertSettings)
    night: Night | None = None
    therapy: Therapy = field(default_factory=Therapy)
    away: tuple[Away, ...] = ()

    @property
    def night_hours(self) -> tuple[time, time] | None:
        return (self.night.start, self.night.end) if self.night else None

    @property
    def night_or_default(self) -> tuple[time, time]:
        return self.night_hours or (time(23), time(6))

    def alerts_at(self, time_s: float, zone: tzinfo) -> AlertSettings:
        return self.night.alerts if self.night and self.is_night(time_s, zone) else self.alerts

    def is_night(self, time_s: float, zone: tzinfo) -> bool:
        start, end = self.night_or_default
        now = datetime.fromtimestamp(time_s, zone).time()
        return start <= now < end if start < end else not end <= now < start


def checked_name(name: str, of: str) -> str:
    """Checks the name of a person or gateway. It becomes part of MQTT topics, where / + and # are special."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name in _RESERVED_NAMES:
        raise GlycastError(
            f"{name!r:.70} cannot name a {of}; use up to 64 letters, digits, - _ and ., and not status or health"
        )
    return name


def read_person(name: str, table: SettingsSection) -> PersonSettings:
    unit, zone = _parsed(table, "unit", glucose_unit, MG_DL), _parsed(table, "timezone", _zone_if_named, "")
    alerts = _read_alerts(table.table("alerts"), unit, AlertSettings())
    night = None
    if (night_table := table.table("night")).values:
        start, end = night_table.time_of_day("from", time(22)), night_table.time_of_day("until", time(7))
        if start == end:
            raise night_table.error("until", "must differ from `from`")
        night = Night(start, end, _read_alerts(night_table, unit, alerts))
    therapy, away = _read_therapy(table.table("therapy"), unit), read_away(table)
    person = PersonSettings(checked_name(name, "person"), table.path("model"), zone, unit, alerts, night, therapy, away)
    table.finish()
    return person


def _parsed(table: SettingsSection, key: str, parse: Callable[[str], Parsed], default: str) -> Parsed:
    text = table.text(key, default)
    try:
        return parse(text)
    except GlycastError as error:
        raise table.error(key, f"is not understood: {error}") from None


def _zone_if_named(name: str) -> ZoneInfo | None:
    return find_zone(name) if name else None


def _read_therapy(table: SettingsSection, unit: str) -> Therapy:
    isf_mg_dl = table.glucose("isf", None, unit, *GLUCOSE_LIMITS["isf"])
    carb_ratio = table.number("carb_ratio", None, *PLAUSIBLE["carb_ratio_g_per_u"], "grams")
    daily_units = table.number("daily_units", None, *PLAUSIBLE["daily_units"], "units")
    table.finish()
    return Therapy(isf_mg_dl, carb_ratio, daily_units)


def _read_alerts(table: SettingsSection, unit: str, base: AlertSettings) -> AlertSettings:
    def threshold(key: str, default_mg_dl: float) -> float:
        return table.glucose(key, default_mg_dl, unit, *GLUCOSE_LIMITS[key])

    off = table.texts("off")
    for kind in off or ():
        if kind == "urgent_low":
            raise table.error("off", "cannot hold urgent_low, which always rings")
        if kind not in ALERT_KINDS:
            raise table.error("off", f"holds {kind!r}; the kinds are {', '.join(ALERT_KINDS)}")
    alerts = AlertSettings(
        low_mg_dl=threshold("low", base.low_mg_dl),
        urgent_low_mg_dl=threshold("urgent_low", base.urgent_low_mg_dl),
        high_mg_dl=threshold("high", base.high_mg_dl),
        sensitivity=table.choice("sensitivity", SENSITIVITIES, base.sensitivity),
        look_ahead_min=table.number("look_ahead_min", base.look_ahead_min, 10, 60, "minutes"),
        no_data_min=table.number("no_data_min", base.no_data_min, 1, 720, "minutes"),
        off=base.off if off is None else frozenset(off),
        urgent_high_mg_dl=threshold("urgent_high", base.urgent_high_mg_dl),
    )
    if "urgent_high" in table.values and alerts.urgent_high_mg_dl < alerts.high_mg_dl:
        raise table.error("urgent_high", "must not be under `high`")
    if alerts.urgent_low_mg_dl >= alerts.low_mg_dl:
        raise table.error("urgent_low", "must be under `low`")
    table.finish()
    return alerts
