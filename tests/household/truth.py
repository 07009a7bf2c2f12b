"""A plain account of what has really happened in a home. It shares no logic with the gateway."""

import math
from bisect import bisect_left, insort
from datetime import datetime
from typing import NamedTuple

MINUTE = 60.0


class Reading(NamedTuple):
    time_s: float
    mg_dl: float
    kind: str


class Limits(NamedTuple):
    urgent_low: float = 54.0
    low: float = 70.0
    high: float = 250.0


class Truth:
    """The readings that have reached the gateway, the person's limits, and what has been failing."""

    def __init__(self, zone):
        self.zone, self.day, self.night = zone, Limits(), Limits()
        self.readings, self._by_id, self._deleted = [], {}, set()
        self.fingerstick = self.sensor = None  # the newest of each
        self.snoozed_until_s = {}  # by kind, for lows that someone has seen and answered
        self.sensor_off_until_s = -math.inf
        self.deleted_s = -math.inf  # when a reading was last deleted
        self._misdated_s = -math.inf  # when a late reading came to a gateway with a wrong clock
        self.failing, self._mended_s = set(), {}

    @property
    def newest(self):
        return self.readings[-1] if self.readings else None

    @property
    def may_be_misdated(self):
        """A gateway with a wrong clock takes a late reading as new, and that stands until there is a newer one."""
        return self.newest is not None and self.newest.time_s <= self._misdated_s + 15 * MINUTE

    def limits(self, time_s):
        return self.day if 7 <= datetime.fromtimestamp(time_s, self.zone).hour < 22 else self.night

    def add(self, key, reading, now_s):
        if "clock" in self.failing and (reading.kind == "fingerstick" or now_s - reading.time_s > 20 * MINUTE):
            self._misdated_s = now_s
        if key not in self._by_id and key not in self._deleted:
            self._by_id[key] = reading
            insort(self.readings, reading)
            name = "sensor" if reading.kind == "cgm" else "fingerstick"
            setattr(self, name, max(filter(None, (getattr(self, name), reading))))

    def delete(self, key, now_s):
        self._deleted.add(key)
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
