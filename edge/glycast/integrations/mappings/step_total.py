"""Steps from a counter that only adds up, as phones and watches publish it."""

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_STEPS_MINUTES, parse_number
from glycast.domain.times import MINUTE_S
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import PluginState


class StepTotal:
    """Turns each total into the steps since the one before, which is kept over restarts."""

    def __init__(self, state: PluginState, key: str) -> None:
        self._state, self._key = state, key

    def differences(self, totals: list[RawEvent]) -> list[RawEvent]:
        before, before_s = self._state.get(self._key, (0.0, 0.0))
        steps = []
        for record in sorted(totals, key=lambda each: each.time_s):
            try:
                total, minutes = parse_number(record.value, "value"), (record.time_s - before_s) / MINUTE_S
            except GlycastError:
                steps.append(record)  # to be rejected with its reason, like any bad event
                continue
            if minutes <= 0:
                continue
            # A lower total means midnight, a reboot or a correction. Nothing says which, so it only starts a new count.
            if total >= before and minutes <= MAX_STEPS_MINUTES:
                steps.append(record._replace(value=total - before, minutes=minutes))
            before, before_s = total, record.time_s
        self._state.put(self._key, (before, before_s))
        return steps
