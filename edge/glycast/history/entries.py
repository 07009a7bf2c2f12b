"""The entries of the alert log. The journal keeps them as JSON, so a field may be added but never changed.

The field `type` says which of the functions below made an entry.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from glycast.core.alerts.kinds import SENSOR_OFF
from glycast.core.outputs import Alert, Grounds, SnoozeTaken
from glycast.core.payloads import encode
from glycast.core.rendering import alert_payload
from glycast.domain.answerers import Answerer
from glycast.domain.events import MG_DL_PER_MMOL_L, Event
from glycast.domain.times import DAY_S, format_time
from glycast.domain.units import MMOL_L

ALERT, ANSWER, DELIVERY, NOTICE = "alert", "answer", "delivery", "notice"
START, DOWNTIME, CHANGE = "start", "downtime", "change"
_LONGEST_DOWNTIME_DAYS = 366
_LONGEST_TEXT = 700  # a failure's reason may quote a server


class LogEntry(NamedTuple):
    """One line of the alert log."""

    time_s: float
    fields: dict[str, Any]

    @property
    def type(self) -> str:
        return self.fields["type"]

    def packed(self) -> str:
        return encode(self.fields)

    @classmethod
    def unpacked(cls, time_s: float, text: Any) -> "LogEntry | None":
        """Returns None for a row that the disk has damaged."""
        try:
            fields = json.loads(text)
        except (TypeError, ValueError):
            return None
        return cls(time_s, fields) if isinstance(fields, dict) and "type" in fields else None


def start_entry(time_s: float) -> LogEntry:
    """The first entry of a log. It tells a time in which nothing rang from a time of which there is no log."""
    return _entry(START, time_s)


def downtime_entries(since_s: float, until_s: float) -> list[LogEntry]:
    """A time in which the gateway was not running. It has an entry on each day, since the log is read by the day."""
    days = min(int((until_s - since_s) // DAY_S), _LONGEST_DOWNTIME_DAYS)
    times_s = [since_s, *(until_s - ago * DAY_S for ago in range(days, -1, -1))]
    return [_entry(DOWNTIME, time_s, since_s=since_s, until_s=until_s) for time_s in times_s]


def alert_entry(alert: Alert, unit: str, zone: str) -> LogEntry:
    """A ring or a clearing. `zone` is that of the times in its message."""
    fields = {"type": ALERT, **alert_payload(alert, unit), "zone": zone}
    if alert.grounds:
        fields["evidence"] = _evidence(alert.grounds, unit)
    return LogEntry(alert.time_s, fields)


def answer_entry(snooze: SnoozeTaken) -> LogEntry:
    states = ("sensor_on", "sensor_off") if snooze.kind == SENSOR_OFF else ("unsnoozed", "snoozed")
    return _entry(
        ANSWER,
        snooze.time_s,
        kind=snooze.kind,
        state=states[snooze.minutes > 0],
        minutes=round(snooze.minutes, 1),
        by=snooze.answerer.words,
        via=snooze.answerer.via,
        ids=list(snooze.alert_ids),
    )


def heard_entry(time_s: float, test_id: str, kind: str, by: str, via: str) -> LogEntry:
    """The press of a test alert's button, which snoozes nothing."""
    return _entry(ANSWER, time_s, kind=kind, state="heard", minutes=0, by=by, via=via, ids=[test_id])


def delivery_entry(time_s: float, alert_id: str, to: str, service: str, is_loud: bool, failure: str = "") -> LogEntry:
    outcome = {"state": "failed", "reason": failure[:_LONGEST_TEXT]} if failure else {"state": "sent"}
    return _entry(DELIVERY, time_s, id=alert_id, to=to, service=service, loud=is_loud, **outcome)


def notice_entry(time_s: float, title: str, text: str, to: str, service: str, is_loud: bool) -> LogEntry:
    """A message that a phone got beside the alerts, such as the warning that the alarm has failed."""
    return _entry(NOTICE, time_s, title=title, message=text[:_LONGEST_TEXT], to=to, service=service, loud=is_loud)


def change_entry(time_s: float, by: Answerer, changes: Sequence[tuple[str, bool]]) -> LogEntry:
    """A change of the settings. Each of its lines comes with whether it makes the alarm quieter."""
    lines = [{"text": text, "quieter": is_quieter} for text, is_quieter in changes]
    return _entry(CHANGE, time_s, by=by.words, via=by.via, changes=lines)


def _entry(of_type: str, time_s: float, **fields: Any) -> LogEntry:
    return LogEntry(time_s, {"type": of_type, "time": format_time(time_s), **fields})


def _evidence(grounds: Grounds, unit: str) -> dict[str, Any]:
    evidence: dict[str, Any] = {
        "trigger": grounds.trigger,
        "cause": grounds.cause,
        "night": grounds.is_night,
        "sensitivity": grounds.sensitivity,
        "readings": [_reading(reading, unit) for reading in grounds.readings],
    }
    if grounds.threshold_mg_dl:
        evidence["threshold"] = _glucose(grounds.threshold_mg_dl, unit)
    if grounds.risk:
        evidence |= {"p": round(grounds.risk[0], 3), "within_min": grounds.risk[1]}
    if grounds.on_board:
        insulin_u, carbs_g = grounds.on_board
        evidence |= {"insulin_on_board_u": round(insulin_u, 2), "carbs_on_board_g": round(carbs_g, 1)}
    for name, event in (("last_bolus", grounds.last_bolus), ("last_meal", grounds.last_meal)):
        if event:
            evidence[name] = {"time": format_time(event.time_s), "value": event.value}
    return evidence


def _reading(reading: Event, unit: str) -> dict[str, Any]:
    fields = {"time": format_time(reading.time_s), "kind": reading.kind, "value": _glucose(reading.value, unit)}
    return fields | {"detail": reading.detail} if reading.detail else fields


def _glucose(mg_dl: float, unit: str) -> float:
    """With more places than a payload has. Rounded twice, 300 mg/dL would be told as 16.6 beside a message's 16.7."""
    return round(mg_dl / MG_DL_PER_MMOL_L if unit == MMOL_L else mg_dl, 4)
