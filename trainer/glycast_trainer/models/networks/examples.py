"""A diary as training examples: the features that the gateway would compute, and what then happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.features import history
from glycast.model.features.table import FEATURES, HORIZONS_MIN, describe
from glycast.model.forecast import LOW_WINDOWS_MIN, Floats, Singles
from glycast.model.layout import numbers
from glycast.model.state import History
from glycast_trainer.models.event_columns import EventColumns, Flags, Ints, reading_near

AT_READING, BEFORE_NEXT = 0, 1
_SENSOR_GAP_MIN = 17.0


class Examples(NamedTuple):
    """One row a reading. A network is asked at two moments: at the reading, and just before the next one."""

    features: Singles  # (rows, 2, FEATURES)
    truth: Singles  # (rows, 2, horizons), NaN where there was no reading
    lowest: Singles  # (rows, 2, windows), the lowest reading in each window, NaN unless a sensor covered it
    new_step: Flags  # (rows,), False where a reading came so soon that it replaces the network's last step
    first: Flags  # (rows,), whether a diary begins here
    time_min: Floats  # (rows,)
    gap_min: Floats  # (rows,), until the next reading

    @property
    def before_gap(self) -> Flags:
        """Whether the next reading is further off than a sensor's would be."""
        return self.gap_min > 20

    def distinct_moments(self) -> tuple[Ints, Ints]:
        """Indices of rows and moments: every reading, and the end of every gap."""
        every, gaps = np.arange(len(self.first)), np.flatnonzero(self.before_gap)
        return np.append(every, gaps), np.repeat([AT_READING, BEFORE_NEXT], [len(every), len(gaps)])

    def rows(self, which: Flags | slice) -> "Examples":
        return Examples._make(column[which] for column in self)


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


@compiled
def _walk(state: History, table: EventColumns) -> tuple[Singles, Flags]:
    count = table.is_reading.sum()
    features, new_step = np.zeros((count, 2, FEATURES), np.float32), np.zeros(count, np.bool_)
    read_min, before, after, row = table.time_min[table.is_reading], np.empty(FEATURES), np.empty(FEATURES), 0
    for i in range(table.time_min.size):
        if i == 0 or table.time_min[i] > table.time_min[i - 1]:
            history.advance(state, table.time_min[i])
            if row < count and read_min[row] == table.time_min[i]:
                describe(state, table.utc_offset_min[i], before)
        if not table.is_reading[i]:
            history.add_input(state, table.channel[i], table.value[i], table.lasts_min[i])
            continue
        new_step[row] = history.add_reading(state, table.utc_offset_min[i], table.value[i], table.channel[i])
        describe(state, table.utc_offset_min[i], after)
        for j in range(FEATURES):
            features[row, AT_READING, j] = features[row, BEFORE_NEXT, j] = after[j]
            if row and read_min[row - 1] < read_min[row]:
                features[row - 1, BEFORE_NEXT, j] = before[j]
        row += 1
    return features, new_step


@compiled
def _lowest_ahead(read_min: Floats, mg_dl: Floats, moments_min: Floats) -> Floats:
    lowest, firsts = np.full((moments_min.size, len(LOW_WINDOWS_MIN)), np.nan), np.searchsorted(read_min, moments_min)
    for row, moment in enumerate(moments_min):
        i, covered, least = firsts[row], moment, np.inf
        for column, window_min in enumerate(LOW_WINDOWS_MIN):
            while i < read_min.size and read_min[i] <= moment + window_min + 1.0:
                if read_min[i] > moment and read_min[i] - covered <= _SENSOR_GAP_MIN:
                    least, covered = min(least, mg_dl[i]), read_min[i]
                i += 1
            if least < np.inf and moment + window_min - covered < _SENSOR_GAP_MIN:
                lowest[row, column] = least
    return lowest


def _new_history(time_min: float) -> History:
    state = History.blank()
    history.begin(state, history.blank_history(), time_min)
    return state


def history_after(table: EventColumns) -> Floats:
    """What the gateway would have learned of the person's habits and daily profile."""
    if not len(table.time_min):
        return history.blank_history()
    state = _new_history(table.time_min[0])
    _walk(state, table)
    return next(numbers(state))


def make_examples(table: EventColumns, truth: EventColumns | None = None) -> Examples:
    """`truth` holds the readings to forecast, when `table` is a thinned copy."""
    features, new_step = _walk(_new_history(table.time_min[0]), table)
    read_min, readings = table.time_min[table.is_reading], (table if truth is None else truth).readings()
    gap_min = np.diff(read_min, append=read_min[-1])
    moments = np.stack([read_min, read_min + gap_min], axis=1)
    later = reading_near(readings, moments[..., None] + HORIZONS_MIN).astype(np.float32)
    lowest = _lowest_ahead(readings.time_min, readings.value, moments.ravel()).astype(np.float32)
    first = np.arange(len(read_min)) == 0
    return Examples(features, later, lowest.reshape(len(read_min), 2, -1), new_step, first, read_min, gap_min)
