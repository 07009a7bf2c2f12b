"""What a phone shows. It is worded as it is sent, from the newest reading, and never proposes a dose."""

from collections.abc import Sequence

from glycast.core.alerts.wording import TITLES
from glycast.events import Event
from glycast.gateway.alert_test import TEST_KIND
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.freshness import fresh_for_s
from glycast.integrations.notify.ledger import TrackedAlert
from glycast.published_curves import expected_low_s
from glycast.times import HOUR_S, MINUTE_S, clock_time, parse_time
from glycast.units import format_glucose

_LATE_S = 2 * MINUTE_S  # an alert that is older says when it was raised
_MEASURED_KINDS = ("urgent_low", "low", "high")  # whose own message says no more than the reading
_WITHOUT_READING = ("no_data", "sensor", "check_glucose", "check_dose")  # here the last value would falsely reassure
_ARROWS = {"falling fast": "↓", "falling": "↘", "steady": "→", "rising": "↗", "rising fast": "↑"}


class PushWording:
    """Titles and texts for one person."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, host.settings.people[person]

    def title(self, text: str) -> str:
        """A push server is not told a name unless the gateway watches several people."""
        return f"{self._person.name}: {text}" if len(self._host.settings.people) > 1 else text

    def clock(self, time_s: float) -> str:
        return clock_time(time_s, self._host.zone(self._person.name))

    def alert(self, alert: TrackedAlert, now_s: float) -> tuple[str, str]:
        """The title and the text."""
        if alert.kind == TEST_KIND:
            return self.title("Test alert"), alert.message
        limits = self._person.alerts_at(now_s, self._host.zone(self._person.name))
        title, lines = TITLES[alert.kind], []
        reading, direction = self._newest_reading(alert, now_s)
        if reading and alert.kind not in _WITHOUT_READING and now_s - reading.time_s < fresh_for_s(limits):
            title = f"{title}: {self._value(reading)} {_ARROWS.get(direction, '')}".rstrip()
            lines.append(self._reading_line(reading, direction, now_s))
        if low_s := self._low_s(alert, limits.low_mg_dl, now_s):
            when = f"at about {self.clock(low_s)}" if low_s > now_s + MINUTE_S else "about now"
            lines.append(f"If you do nothing: low {when}.")
        if lines and (alert.kind in _MEASURED_KINDS or (alert.kind == "low_soon" and low_s)):
            lines += [alert.doubt] if alert.doubt else []
        else:
            said = alert.message.removeprefix(f"{TITLES[alert.kind]}: ")
            is_old = now_s - alert.worded_s > _LATE_S
            lines.append(f"As of {self.clock(alert.worded_s)}: {said}" if is_old else said[:1].upper() + said[1:])
        if now_s - alert.raised_s > _LATE_S:
            lines.append(f"This alert began at {self.clock(alert.raised_s)}.")
        if alert.unanswered_s is not None and now_s - alert.unanswered_s > _LATE_S:
            lines.append(f"Nobody has answered for {(now_s - alert.unanswered_s) / MINUTE_S:.0f} min.")
        return self.title(title), "\n".join(lines)

    def missed(self, alert: TrackedAlert, now_s: float) -> tuple[str, str]:
        span = f"from {self.clock(alert.raised_s)} to {self.clock(now_s)}"
        text = f"This alert lasted {span}, when this phone could not be reached. It said: {alert.message}"
        return self.title(f"Missed earlier: {TITLES[alert.kind].lower()}"), text

    def _newest_reading(self, alert: TrackedAlert, now_s: float) -> tuple[Event | None, str]:
        """With its direction. The alert's own comes first: a doubted or misdated one rings, and is not stored."""
        stored = [event for event in self._host.events(self._person.name, now_s - HOUR_S) if event.is_reading]
        if own := alert.reading:
            reading = Event(parse_time(own["time"]), own["kind"], own["value"], own.get("detail", ""))
            if (
                now_s - alert.worded_s <= _LATE_S
                or not stored
                or stored[-1].time_s <= max(reading.time_s, alert.worded_s)
            ):
                return reading, own.get("direction", "")
        return (stored[-1], _direction(stored)) if stored else (None, "")

    def _value(self, reading: Event) -> str:
        return (
            f"{reading.detail.upper()} (off the scale)"
            if reading.detail
            else format_glucose(reading.value, self._person.unit)
        )

    def _reading_line(self, reading: Event, direction: str, now_s: float) -> str:
        age_min = max(now_s - reading.time_s, 0.0) / MINUTE_S
        moving = f" and {direction}" if direction else " by fingerstick" if reading.kind == "fingerstick" else ""
        age = f"{age_min:.0f} min ago" if age_min >= 1 else "under 1 min ago"
        return f"{self._value(reading)}{moving}, {age} ({self.clock(reading.time_s)})."

    def _low_s(self, alert: TrackedAlert, low_mg_dl: float, now_s: float) -> float | None:
        if alert.kind not in ("low_soon", "check_glucose"):
            return None
        if alert.low_at_s and now_s - alert.worded_s <= _LATE_S:
            return alert.low_at_s  # so that the phone and the alert name the same time
        forecast = self._host.latest(self._person.name).get("forecast")
        return expected_low_s(forecast, low_mg_dl, now_s) if forecast else None


def _direction(readings: Sequence[Event]) -> str:
    """Of the sensor's last quarter of an hour; empty if it is not known."""
    newest = readings[-1]
    earlier = next(
        (each for each in readings if each.kind == "cgm" and 240 <= newest.time_s - each.time_s <= 1000), None
    )
    if newest.kind != "cgm" or newest.detail or earlier is None:
        return ""
    per_min = MINUTE_S * (newest.value - earlier.value) / (newest.time_s - earlier.time_s)
    if abs(per_min) <= 1:
        return "steady"
    return ("rising" if per_min > 0 else "falling") + (" fast" if abs(per_min) > 2 else "")
