"""Steps and heart rate from Apple Health, which stores them in far more detail than a forecast can use."""

from array import array
from collections import defaultdict

import numpy as np

from glycast.domain.times import HOUR_S
from glycast_trainer.readers.common.logbook import Logbook

PERIOD_S = 300.0


class WristRecords:
    """Sums records into one event for each five minutes, dated at the period's end, when it is first known."""

    def __init__(self) -> None:
        # Four numbers for each run of records in one period: its end, its first line, the sum and the count.
        self._beats = array("d")
        # Keyed by hour, source and period's end. Each value is [first line, steps, earliest start].
        self._steps = defaultdict[float, dict[str, dict[float, list[float]]]](lambda: defaultdict(dict))

    def add_heart_rate(self, line: int, time_s: float, per_minute: float) -> None:
        end_s = _period_end_s(time_s)
        if not self._beats or self._beats[-4] != end_s:
            self._beats.extend((end_s, line, 0, 0))
        self._beats[-2] += per_minute
        self._beats[-1] += 1

    def add_steps(self, line: int, start_s: float, end_s: float, source: str, count: float) -> None:
        period = self._steps[start_s // HOUR_S][source].setdefault(_period_end_s(end_s), [line, 0.0, start_s])
        period[1] += count
        period[2] = min(period[2], start_s)

    def finish(self, book: Logbook) -> None:
        ends_s, lines, totals, counts = np.frombuffer(self._beats).reshape(-1, 4).T
        ends_s, firsts, period_of = np.unique(ends_s, return_index=True, return_inverse=True)
        means, mean_of = np.unique(
            np.rint(np.bincount(period_of, totals) / np.bincount(period_of, counts)), return_inverse=True
        )
        checked = book.checked("heart_rate", [f"{mean:.0f}" for mean in means.tolist()], "")
        book.add_checked(lines[firsts].astype(np.int64), ends_s, checked, mean_of)
        chosen: dict[float, list[float]] = {}
        for sources in self._steps.values():
            # A phone and a watch count the same walk, so in each hour only the device with more steps is used.
            periods = max(sources.values(), key=lambda periods: sum(period[1] for period in periods.values()))
            for end_s, (line, count, start_s) in periods.items():
                period = chosen.setdefault(end_s, [line, 0.0, start_s])
                period[1:] = period[1] + count, min(period[2], start_s)
        for end_s, (line, count, start_s) in chosen.items():
            minutes = max(end_s - start_s // PERIOD_S * PERIOD_S, PERIOD_S) / 60
            book.add(int(line), end_s, "steps", round(count), minutes=minutes)


def _period_end_s(time_s: float) -> float:
    return -(-time_s // PERIOD_S) * PERIOD_S
