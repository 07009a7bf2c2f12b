"""All that the page shows of the present, as one JSON object. It is the page's own, and may change with any release."""

import logging
import math
import secrets
import threading
from collections.abc import Mapping
from typing import Any

from glycast.core.alerts.kinds import KINDS, LOWS, NOTICES, SENSOR_KINDS, as_grave
from glycast.core.alerts.rules.urgent_high import KETONES_STAND_S
from glycast.domain.events import between
from glycast.domain.notes import MAX_NOTE_CHARS
from glycast.domain.times import DAY_S, HOUR_S
from glycast.gateway.plugins.interface import Host
from glycast.history.night import EARLIER_READINGS_S, last_night, night_span
from glycast.history.stories import MARGIN_S
from glycast.integrations.page.entries import sensor_points, shown_entries, shown_value
from glycast.integrations.page.held_lows import HeldLows
from glycast.integrations.page.problems import shown_problems
from glycast.settings import PersonSettings
from glycast.settings.plugin_tables import FEED_TABLES

RECENT_S = 12 * HOUR_S
QUIET_S = 5.0  # the page hears from a living gateway at least this often
SNOOZES_MIN = (30, 60, 120)
# The kind of entry that an alert's card offers to log.
_INVITES = {"urgent_high": "ketones"} | dict.fromkeys(SENSOR_KINDS, "sensor_start")

log = logging.getLogger(__name__)


class PageView:
    """One person's state for the page, and the wait for a change in it."""

    def __init__(self, host: Host, person: str, notice: str) -> None:
        self.host, self._name, self._notice = host, person, notice
        self.learning: Mapping[str, Any] | None = None  # the last round, as the health message has it
        self.held_lows = HeldLows()
        self._revision = secrets.token_hex(4)
        self._changed = threading.Condition()
        self._has_logged_fault = False

    @property
    def person(self) -> PersonSettings:
        return self.host.settings.people[self._name]

    @property
    def is_night(self) -> bool:
        return self.person.is_night(self.host.now_s(), self.host.zone(self._name))

    def note_change(self) -> None:
        with self._changed:
            self._revision = secrets.token_hex(4)
            self._changed.notify_all()

    def state(self, after: str) -> dict[str, Any]:
        """Waits a little for a revision other than `after`. It asks the gateway's loop, so a hung one is not hidden."""
        with self._changed:
            self._changed.wait_for(lambda: self._revision != after, QUIET_S)
            revision = self._revision
        name = self.person.name
        latest, events = self.host.latest(name), self.host.events(name, self.host.now_s() - DAY_S)
        now_s, zone = self.host.now_s(), self.host.zone(name)
        limits = self.person.alerts_at(now_s, zone)
        return {
            "revision": revision,
            "now_s": now_s,
            "notice": self._notice,
            "person": name,
            "zone": zone.key,
            "unit": self.person.unit,
            "is_night": self.is_night,
            "has_reading_in_a_day": any(event.is_reading for event in events),
            "has_feed": self._has_table(*FEED_TABLES),
            "has_phone": self._has_table("notify"),
            "limits": {"low": limits.low_mg_dl, "high": limits.high_mg_dl},
            "ketones_stand_s": KETONES_STAND_S,
            "most_note_chars": MAX_NOTE_CHARS,
            "assessment": latest.get("assessment"),
            "sensor": sensor_points(between(events, now_s - RECENT_S, math.inf)),
            "entries": shown_entries(events, now_s - RECENT_S, math.inf, now_s),
            "ketones": [shown_value(event) for event in events if event.kind == "ketones"],
            "last_night": self._last_night_if_sound(now_s),
            "forecast": latest.get("forecast"),
            "outlook": latest.get("outlook"),
            "alerts": latest.get("alerts"),
            "record": latest.get("record"),
            "learning": self.learning,
            "alert_kinds": {kind: _alert_kind(kind) for kind in KINDS},
            "problems": shown_problems(self.host.problems(), name, is_alone=len(self.host.settings.people) == 1),
        }

    def _has_table(self, *names: str) -> bool:
        settings = self.host.settings
        tables = [table for name in names for table in settings.plugins.get(name, ())]
        return any(len(settings.people) == 1 or settings.whose(table) == self._name for table in tables)

    def _last_night_if_sound(self, now_s: float) -> dict[str, Any] | None:
        """The same answer carries the alerts and feeds the page's alarm, so a fault here must cost only these lines."""
        try:
            return self._last_night(now_s)
        except Exception as error:
            if not self._has_logged_fault:
                log.error("page: an internal error in summing up last night", exc_info=error)
            self._has_logged_fault = True
            return None

    def _last_night(self, now_s: float) -> dict[str, Any] | None:
        host, name = self.host, self.person.name
        if (span := night_span(self.person, host.zone(name), now_s)) is None:
            return None
        events = host.events(name, span.since_s - EARLIER_READINGS_S)
        entries = host.alert_log(name, span.since_s - MARGIN_S)
        night = last_night(span, self.person, host.zone(name), events, entries, host.alert_log_since_s(name))
        if night is None:
            return None
        lines = [night.glucose, night.alerts]
        return {"from_s": span.since_s, "until_s": span.until_s, "title": night.title, "lines": lines}


def _alert_kind(kind: str) -> dict[str, Any]:
    """What the page needs to draw a card for this kind, so that its script keeps no list of kinds."""
    row = KINDS[kind]
    return {
        "title": row.title,
        "is_low": kind in LOWS,
        "is_notice": kind in NOTICES,
        "seen_min": row.button_snooze_min,  # a notice is acknowledged by a snooze, as from a phone
        "snoozes_min": [minutes for minutes in SNOOZES_MIN if minutes <= row.longest_snooze_min],
        "snoozed_with": as_grave(kind),
        "invites": _INVITES.get(kind),
    }
