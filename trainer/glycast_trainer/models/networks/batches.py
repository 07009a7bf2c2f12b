"""The three ways of cutting a series for back-propagation through time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glycast.model.features.table import FEATURES, READING_FEATURES, Features
from glycast.model.forecast import Floats, Singles
from glycast_trainer.models.event_columns import Flags, Ints
from glycast_trainer.models.networks.design import Schedule
from glycast_trainer.models.networks.examples import Examples

_LONGEST_SERIES = 20_000  # readings in one gradient; memory grows with it
# These features change slowly, so a network could tell the training days apart by them. Noise of this size prevents it.
_SLOW_NOISE_BY_NAME = {
    "usual_shape": 0.5,
    "recent_shape": 1.0,
    "level": 0.5,
    "recent_level": 1.0,
    "last_day_level": 1.0,
    "log_hours_seen": 1.0,
    "roughness": 0.7,
    "spread": 0.7,
    "recent_spread": 1.0,
    "usual_bolus": 0.3,
    "usual_carbs": 0.3,
}
_NOISE = np.zeros(FEATURES, np.float32)
for _name, _size in _SLOW_NOISE_BY_NAME.items():
    _NOISE[Features.columns(f"context.{_name}")] = _size
_SLOW_FEATURES = slice(np.flatnonzero(_NOISE)[0], np.flatnonzero(_NOISE)[-1] + 1)
_SLOW_NOISE = _NOISE[_SLOW_FEATURES]


class Batch(NamedTuple):
    """Time is the first axis. All but `reading`, `new_step` and `first` begin after the warm-up."""

    reading: Singles
    new_step: Flags
    first: Flags
    features: Singles
    truth: Singles
    lowest: Singles
    dropout: Singles


def _rows(share: Floats, first: Flags, schedule: Schedule, random: np.random.Generator) -> Iterator[Ints]:
    """Each batch's row numbers, as (time, lanes). Past the last row they wrap round to the first diary's start."""
    count, cumulative = len(share), np.cumsum(share) / share.sum()

    def drawn(how_many: int) -> Ints:
        return np.searchsorted(cumulative, random.random(how_many)).clip(max=count - 1)

    if schedule.bptt == "whole":
        begins = np.flatnonzero(first)
        length = min(int(np.diff(begins, append=count).max()), _LONGEST_SERIES)
        while True:
            row = drawn(1)[0]
            begin = begins[begins <= row][-1]
            yield (begin + (row - begin) // length * length + np.arange(length)[:, None]) % count
    starts = drawn(schedule.batch)
    while schedule.bptt == "stateful":
        yield (starts + np.arange(schedule.window)[:, None]) % count
        starts = starts + schedule.window
    while True:
        yield (drawn(schedule.batch) + np.arange(-schedule.warm_up, schedule.window)[:, None]) % count


def batches(
    examples: Examples, share: Floats, schedule: Schedule, head_units: int, random: np.random.Generator
) -> Iterator[Batch]:
    """share (rows,) is how likely a stretch is to begin at each row."""
    warm_up = schedule.warm_up if schedule.bptt == "windows" else 0
    ask_before_next = np.where(examples.before_gap, 0.75, 0.1)  # with a sensor, the two moments differ little
    for rows in _rows(share, examples.first, schedule, random):
        asked = rows[warm_up:]
        moment = (random.random(asked.shape) < ask_before_next[asked]).astype(np.int64)
        features = examples.features[asked, moment]
        slow = features[..., _SLOW_FEATURES]
        slow += schedule.slow_feature_noise * _SLOW_NOISE * random.normal(size=slow.shape[1:]).astype(np.float32)
        kept = random.random((*asked.shape, head_units), dtype=np.float32) >= schedule.dropout
        yield Batch(
            examples.features[rows, 0, :READING_FEATURES],
            examples.new_step[rows],
            examples.first[rows],
            features,
            examples.truth[asked, moment],
            examples.lowest[asked, moment],
            kept.astype(np.float32) / np.float32(1 - schedule.dropout),
        )
