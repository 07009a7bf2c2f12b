"""A plain account of what has really happened in a home. It shares no logic with the gateway."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Container
from datetime import datetime
from typing import NamedTuple

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0


class Reading(NamedTuple):
    time_s: float
    mg_dl: float
    kind: str
    is_off_scale: bool = False
    came_s: float = 0.0


class Entry(NamedTuple):
    """Anything but a reading: a dose, a meal, a test for ketones, a sensor's start or a note."""

    time_s: float
    value: float | None
    detail: str
    minutes: float | None
    came_s: float


class TimeAway(NamedTuple):
    days: Container[int]  # on which it begins; 0 is Monday
    from_min: int  # after midnight
    until_min: int


class Limits(NamedTuple):
    urgent_low: float = 54.0
    low: float = 70.0
    high: float = 250.0
    urgent_high: float = 300.0


class Truth:
    """What has reached the gateway, the person's limits and times away, and what has been failing."""

    def __init__(self, zone, away=()):
        self.zone, self.away, self.day, self.night = zone, away, Limits(), Limits()
        self.entries, self._entries_by_id = defaultdict(list), {}  # by kind, in order of time
        self.arrivals = []  # every reading, in the order in which they came
        self.readings, self._by_id, self._deleted = [], {}, set()
        self.fingerstick = self.sensor = None  # the newest of each
        self.snoozed_until_s = {}  # by kind, for lows that someone has seen and answered
        self.asked_quiet = {}  # by kind: when a snooze was last asked for, and until when any may last
        self.forgot_s = -math.inf  # when a power cut last took what a failing disk had not stored
        self.changed_s = -math.inf  # when the settings last changed under a running gateway
        self.sensor_off_until_s = -math.inf
        self.deleted_s = -math.inf  # when a reading was last deleted
        self._misdated_s = -math.inf  # when a late reading last came that the gateway may fairly take as new
        self.failing, self._mended_s = set(), {}

    @property
    def newest(self):
        return self.readings[-1] if self.readings else None

    @property
    def may_be_misdated(self):
        """A late reading can pass for a new one if either clock seems wrong. That stands until there is a newer one."""
        return self.newest is not None and self.newest.time_s <= self._misdated_s + 15 * MINUTE

    def limits(self, time_s):
        return self.day if 7 <= datetime.fromtimestamp(time_s, self.zone).hour < 22 else self.night

    def is_away(self, time_s):
        local = datetime.fromtimestamp(time_s, self.zone)
        today, minute = local.weekday(), 60 * local.hour + local.minute
        return any(
            today in days and begins <= minute < ends
            if begins < ends
            else (today in days and minute >= begins) or ((today - 1) % 7 in days and minute < ends)
            for days, begins, ends in self.away
        )

    def away_until_s(self, time_s):
        """The first minute after `time_s` at which the person is due home, or None if they are not away then."""
        until_s = time_s // MINUTE * MINUTE
        while self.is_away(until_s):
            until_s += MINUTE
        return until_s if until_s > time_s else None

    def logged(self, kind, since_s, until_s=math.inf):
        entries = self.entries[kind]
        return [each for each in entries[bisect_left(entries, (since_s,)) :] if each.time_s <= until_s]

    def enter(self, key, kind, entry):
        if key not in self._entries_by_id and key not in self._deleted:
            self._entries_by_id[key] = kind, entry
            insort(self.entries[kind], entry, key=lambda each: each.time_s)

    def add(self, key, reading, now_s):
        if "clock" in self.failing and (reading.kind == "fingerstick" or now_s - reading.time_s > 20 * MINUTE):
            self._misdated_s = now_s
        if key not in self._by_id and key not in self._deleted:
            self._misdated_s = now_s if self._looks_like_a_slow_clock(reading) else self._misdated_s
            self._by_id[key] = reading
            insort(self.readings, reading)
            self.arrivals.append(reading)
            name = "sensor" if reading.kind == "cgm" else "fingerstick"
            setattr(self, name, max(filter(None, (getattr(self, name), reading))))

    def _looks_like_a_slow_clock(self, reading):
        """Two backfills in a row may end equally late. Nobody could tell that from a sender whose clock is behind."""
        late_s = reading.came_s - reading.time_s
        if late_s < 30 * MINUTE or reading.kind != "cgm" or not self.sensor or reading < self.sensor:
            return False
        earlier = (each for each in reversed(self.readings) if each.kind == "cgm" and each.came_s < reading.came_s - 30)
        before = next(earlier, None)
        return before is not None and abs(before.came_s - before.time_s - late_s) < 3 * MINUTE

    def delete(self, key, now_s):
        self._deleted.add(key)
        if key in self._entries_by_id:
            kind, entry = self._entries_by_id.pop(key)
            self.entries[kind].remove(entry)
        if reading := self._by_id.pop(key, None):
            self.deleted_s = now_s
            self.readings.remove(reading)
            self.fingerstick = max((each for each in self.readings if each.kind == "fingerstick"), default=None)
            self.sensor = max((each for each in self.readings if each.kind == "cgm"), default=None)

    def since(self, time_s):
        return self.readings[bisect_left(self.readings, (time_s,)) :]

    def current(self):
        """The readings that may fairly be called the last one: for a while a fingerstick stands against the sensor."""
        newest, stick = self.newest, self.fingerstick
        if stick and stick != newest and newest.time_s - stick.time_s < 15 * MINUTE:
            return [newest, stick]
        return [newest] if newest else []

    def set_failing(self, part, is_failing, now_s):
        if is_failing:
            self.failing.add(part)
        elif part in self.failing:
            self.failing.remove(part)
            self._mended_s[part] = now_s

    def failed_since(self, time_s, *parts):
        return any(part in self.failing or self._mended_s.get(part, -math.inf) >= time_s for part in parts)
