"""Gathers the entries of the alert log into one story for each alert."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from glycast.core.alerts.kinds import KINDS, SENSOR_OFF
from glycast.domain.times import DAY_S
from glycast.history.entries import ALERT, ANSWER, CHANGE, DELIVERY, DOWNTIME, NOTICE, LogEntry

# Read the log this far on each side of a span, so that the stories which reach into the span are whole.
MARGIN_S = DAY_S
_ANSWERS = ("snoozed", "sensor_off", "heard")
_TITLES = {SENSOR_OFF: "Sensor off", DOWNTIME: "glycast was not running", CHANGE: "Settings changed"}


@dataclass(slots=True)
class AlertStory:
    """One alert from its first ring to its end. So is a notice, a downtime, a change of settings or a lone snooze."""

    id: str
    entries: list[LogEntry] = field(default_factory=list)  # in order of time

    @property
    def kind(self) -> str:
        """An alert's kind, "test", "sensor_off", "notice", "downtime" or "change"."""
        first = self._first_of(ALERT) or self.entries[0]
        return first.fields.get("kind", self.id.partition("-")[0] if first.type == DELIVERY else first.type)

    @property
    def title(self) -> str:
        first, kind = self.entries[0], self.kind
        if first.type == NOTICE:
            return first.fields["title"]
        if kind in _TITLES:
            return _TITLES[kind]
        name = KINDS[kind].title if kind in KINDS else f"{kind.replace('_', ' ').capitalize()} alert"
        return name if first.type != ANSWER or first.fields["ids"] else f"Snooze of {name.lower()}"

    @property
    def rings(self) -> list[LogEntry]:
        """Empty for a downtime, a change of settings and a snooze that met no alert."""
        return [
            each
            for each in self.entries
            if each.type == NOTICE or (each.type == ALERT and each.fields["state"] != "cleared")
        ]

    @property
    def is_loud(self) -> bool:
        """Whether it was meant to wake someone, by default or by a phone's own settings."""
        return any(each.fields.get("loud") for each in self.entries)

    @property
    def is_covered(self) -> bool:
        """Whether a graver alert spoke for it whenever it rang."""
        return bool(rings := self.rings) and all("covered_by" in ring.fields for ring in rings)

    @property
    def since_s(self) -> float:
        return self.entries[0].fields.get("since_s", self.entries[0].time_s)

    @property
    def ended_s(self) -> float | None:
        """None if the entries show no end: it still holds, or it is of a sort that has none."""
        if self.entries[0].type == DOWNTIME:
            return self.entries[0].fields["until_s"]
        return next((each.time_s for each in self.entries if each.fields.get("state") == "cleared"), None)

    @property
    def answered_by(self) -> list[str]:
        answers = (each.fields for each in self.entries if each.type == ANSWER)
        return list(dict.fromkeys(answer["by"] for answer in answers if answer["state"] in _ANSWERS))

    @property
    def unreached(self) -> list[str]:
        """The phones for which every try failed."""
        tries = [each.fields for each in self.entries if each.type == DELIVERY]
        reached = {each["to"] for each in tries if each["state"] == "sent"}
        return list(dict.fromkeys(each["to"] for each in tries if each["to"] not in reached))

    def _first_of(self, entry_type: str) -> LogEntry | None:
        return next((each for each in self.entries if each.type == entry_type), None)


def stories_of(entries: Iterable[LogEntry], since_s: float = -math.inf, until_s: float = math.inf) -> list[AlertStory]:
    """The stories that reach into the span, in the order in which they began. `entries` are in order of time."""
    stories: dict[str, AlertStory] = {}
    for entry in entries:
        for story_id in _story_ids(entry):
            stories.setdefault(story_id, AlertStory(story_id)).entries.append(entry)
    return [each for each in stories.values() if each.since_s <= until_s and each.entries[-1].time_s >= since_s]


def _story_ids(entry: LogEntry) -> list[str]:
    fields = entry.fields
    if entry.type in (ALERT, DELIVERY):
        return [fields["id"]]
    if entry.type == ANSWER:
        return fields["ids"] or [f"snooze of {fields['kind']} at {fields['time']}"]
    if entry.type == NOTICE:
        return [f"notice {fields['title']} {fields['message']}"]  # so that its copies for several phones are one
    if entry.type == DOWNTIME:
        return [f"downtime since {fields['since_s']}"]
    if entry.type == CHANGE:
        return [f"change by {fields['by']} at {fields['time']}"]
    return []  # the start of the log, or an entry of a later release
