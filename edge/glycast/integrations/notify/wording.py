"""What a phone shows. It is worded as it is sent, from what the core last said, and never proposes a dose."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from glycast.core.alerts.kinds import KINDS, LOWS
from glycast.domain.answerers import Answerer
from glycast.domain.events import Event
from glycast.domain.times import MINUTE_S, clock_time, parse_time
from glycast.domain.units import format_glucose
from glycast.gateway.alert_test import TEST_KIND
from glycast.gateway.plugins.interface import Host
from glycast.history.wording import changed_by
from glycast.integrations.notify.ledger import TOLD_ONCE, TrackedAlert
from glycast.settings import PersonSettings

_LATE_S = 2 * MINUTE_S  # an alert that is older says when it was raised
# These kinds are about the glucose now. At the head of any other, the last value would falsely reassure.
_WITH_READING = (*LOWS, "high_soon", "high", "urgent_high")
_SAY_THE_READING = ("high", "urgent_high")  # their own messages give the reading, and then what else there is to know
_MOST_CHANGES = 6  # Pushover cuts a message at 1,024 characters
_ARROWS = {"falling fast": "↓", "falling": "↘", "steady": "→", "rising": "↗", "rising fast": "↑"}


class PushWording:
    """Titles and texts for one person."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._name = host, person

    def title(self, text: str) -> str:
        """A push server is not told a name unless the gateway watches several people."""
        return f"{self._person.name}: {text}" if len(self._host.settings.people) > 1 else text

    def clock(self, time_s: float) -> str:
        return clock_time(time_s, self._zone)

    def alert(self, alert: TrackedAlert, now_s: float) -> tuple[str, str]:
        """The title and the text."""
        if alert.kind == TEST_KIND:
            return self.title("Test alert"), alert.message
        title, lines = KINDS[alert.kind].title, []
        said = alert.message.removeprefix(f"{title}: ")
        if (own := alert.reading) and self._is_about_reading(alert, own["value"], now_s):
            reading = Event(parse_time(own["time"]), own["kind"], own["value"], own.get("detail", ""))
            direction = own.get("direction", "")
            title = f"{title}: {self._value(reading)} {_ARROWS.get(direction, '')}".rstrip()
            lines += [] if alert.kind in _SAY_THE_READING else [self._reading_line(reading, direction, now_s)]
        if lines and alert.low_at_s:
            when = f"at about {self.clock(alert.low_at_s)}" if alert.low_at_s > now_s else "any time now"
            lines.append(f"If you do nothing: low {when}.")
        elif lines and alert.kind in (
            "low",
            "urgent_low",
        ):  # its own message says no more than the reading and the doubt
            lines += [alert.doubt] if alert.doubt else []
        else:
            lines.append(said[:1].upper() + said[1:])
        if alert.kind == TOLD_ONCE:
            return self.title(title), lines[0]
        if now_s - alert.raised_s > _LATE_S:
            lines.append(f"This alert began at {self.clock(alert.raised_s)}.")
        if alert.unanswered_s is not None and now_s - alert.unanswered_s > _LATE_S:
            lines.append(f"Nobody has answered for {(now_s - alert.unanswered_s) / MINUTE_S:.0f} min.")
        return self.title(title), "\n".join(lines)

    def missed(self, alert: TrackedAlert, now_s: float) -> tuple[str, str]:
        span = f"from {self.clock(alert.raised_s)} to {self.clock(now_s)}"
        text = f"This alert lasted {span}, when this phone could not be reached. It said: {alert.message}"
        return self.title(f"Missed earlier: {KINDS[alert.kind].title.lower()}"), text

    def quieter(self, lines: Sequence[str], by: Answerer, now_s: float) -> tuple[str, str]:
        more = ["The live page lists the rest, under What rang."] * (len(lines) > _MOST_CHANGES)
        said = f"Changed at {self.clock(now_s)} {changed_by(by.words, by.via)}."
        return self.title("Settings changed: the alarm may be quieter"), "\n".join(
            [*lines[:_MOST_CHANGES], *more, said]
        )

    def removed(self, was_alerted: bool, now_s: float) -> tuple[str, str]:
        text = (
            f"It was taken out of glycast's settings at {self.clock(now_s)}. Its silence no longer means all is well."
        )
        return self.title("This phone gets no more alerts"), text + " An alert was still active then." * was_alerted

    def _is_about_reading(self, alert: TrackedAlert, mg_dl: float, now_s: float) -> bool:
        if alert.kind == "urgent_high":  # ketones raise it at any glucose
            return alert.is_fresh and mg_dl > self._person.alerts_at(now_s, self._zone).high_mg_dl
        return alert.is_fresh and alert.kind in _WITH_READING

    @property
    def _person(self) -> PersonSettings:
        return self._host.settings.people[self._name]

    @property
    def _zone(self) -> ZoneInfo:
        return self._host.zone(self._person.name)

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
