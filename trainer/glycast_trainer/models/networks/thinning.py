"""Copies of a sensor diary with readings or logs taken out, so that one network also serves those who have fewer."""

import numpy as np

from glycast.model.forecast import DAY_MIN
from glycast.model.physiology.inputs import EXERCISE, FOOD, GROUP, INSULIN
from glycast.model.physiology.kalman import METER
from glycast_trainer.models.event_columns import EventColumns, Flags

_METER_NOISE = 0.04


def _keeping(table: EventColumns, readings: Flags) -> EventColumns:
    keep = ~table.is_reading
    keep[table.is_reading] = readings
    return table.rows(keep)


def as_meter(table: EventColumns, random: np.random.Generator) -> EventColumns:
    """Three to ten fingersticks a day, mostly by day, and often just before a meal or dose."""
    readings = table.readings()
    hour = (readings.time_min + readings.utc_offset_min) % DAY_MIN / 60
    chance = np.where(hour > 6.5, 1.0, 0.2) * np.minimum(np.diff(readings.time_min, prepend=0.0), 15)
    logged = table.time_min[~table.is_reading & (table.value >= 2) & (GROUP[table.channel] != EXERCISE)]
    chance[(np.searchsorted(readings.time_min, logged, "right") - 1).clip(0)] += random.uniform(0, 120)
    days = len(np.unique(readings.time_min // DAY_MIN))
    thinned = _keeping(table, random.random(len(chance)) < chance / chance.sum() * days * random.uniform(3, 10))
    read = thinned.is_reading
    thinned.channel[read] = METER
    thinned.value[read] *= random.lognormal(0, _METER_NOISE, read.sum())
    return thinned


def with_gaps(table: EventColumns, random: np.random.Generator) -> EventColumns:
    """A sensor that reports every 5, 10 or 15 minutes, and falls silent for minutes to hours several times a day."""
    time_min = table.time_min[table.is_reading]
    slot = (time_min + random.uniform(0, 15)) // random.choice([5, 10, 15, 15])
    keep = np.diff(slot, prepend=0.0) > 0
    for start in random.choice(time_min, max(1, int(3 * len(np.unique(time_min // DAY_MIN))))):
        first, last = np.searchsorted(time_min, [start, start + random.lognormal(np.log(70), 1.0)])
        keep[first:last] = False
    return _keeping(table, keep)


def with_fewer_logs(table: EventColumns, random: np.random.Generator) -> EventColumns:
    """Half of the time, leave out the meals, the exercise or all inputs, as some people do not log them."""
    groups = ([], [], [], [FOOD], [EXERCISE], [INSULIN, FOOD, EXERCISE])[random.integers(6)]
    return table.rows(table.is_reading | ~np.isin(GROUP[table.channel], groups))
