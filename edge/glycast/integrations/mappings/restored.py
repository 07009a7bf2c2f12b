"""Tells a new value from an old one that Home Assistant has restored.

When a sensor comes back from `unavailable`, or Home Assistant restarts, statestream sends the last value again with
the time of that moment. Taken as new, it would hide a dead sensor, or log a dose twice.
"""

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import parse_number
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import PluginState

NO_VALUE = ("unavailable", "unknown")


class LastValue:
    """The last value that a topic gave, and whether its sender has dropped out since. It is kept over restarts."""

    def __init__(self, state: PluginState, key: str) -> None:
        self._state, self._key = state, key
        self._value, self._time_s, self._has_dropped_out = state.get(key, (None, 0.0, False))

    def note_dropout(self) -> None:
        self._remember(self._value, self._time_s, has_dropped_out=True)

    def is_repeated_by(self, record: RawEvent) -> bool:
        return _comparable(record) == self._value and record.time_s > self._time_s

    def is_restored(self, record: RawEvent, changed_s: float | None = None) -> bool:
        """Also remembers the record, unless it is restored. `changed_s` is Home Assistant's `last_changed`.

        Level glucose leaves `last_changed` alone. If it has moved and the value has not, the value was restored.
        """
        if record.value in NO_VALUE:
            self.note_dropout()
        elif self.is_repeated_by(record) and (self._has_dropped_out or (changed_s or 0.0) > self._time_s):
            return True
        elif (_comparable(record), record.time_s) != (self._value, self._time_s):
            self._remember(_comparable(record), record.time_s, has_dropped_out=False)
        return False

    def _remember(self, value: float | str | None, time_s: float, has_dropped_out: bool) -> None:
        self._value, self._time_s, self._has_dropped_out = value, time_s, has_dropped_out
        self._state.put(self._key, (value, time_s, has_dropped_out))


def _comparable(record: RawEvent) -> float | str:
    try:
        return parse_number(record.value, "value")
    except GlycastError:
        return str(record.value).lower()
