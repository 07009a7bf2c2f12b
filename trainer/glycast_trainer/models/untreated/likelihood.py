"""How well the model of the body foresees each reading from all that came before it."""

import math
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.zones import utc_offset_s
from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast.model.state import BodyState
from glycast.model.untreated import tracking
from glycast.model.untreated.absorption import NOTHING, channel_of
from glycast.model.untreated.parameters import Body

TIME_MIN, UTC_OFFSET_MIN, CHANNEL, VALUE, LASTS_MIN = range(5)
SENSOR, METER = -2, -3  # a reading's place in the CHANNEL column


def event_rows(events: Sequence[Event], zone: ZoneInfo) -> Floats:
    """(events, 5), without those that the model takes no notice of."""
    rows = [
        (event.time_s / 60, utc_offset_s(zone, event.time_s) / 60, channel, event.value, event.minutes or 0.0)
        for event in events
        if (channel := {"cgm": SENSOR, "fingerstick": METER}.get(event.kind) or channel_of(event)) != NOTHING
    ]
    return np.array(rows, dtype=np.float64).reshape(-1, 5)


def log_densities(body: Body, rows: Floats) -> Floats:
    """The log density of each row's reading, given the rows before it. It is 0 for a dose, meal or exercise."""
    return _follow(body, BodyState.blank(), rows)


@compiled
def _follow(body: Body, state: BodyState, rows: Floats) -> Floats:
    out = np.zeros(rows.shape[0])
    tracking.begin(body, state, rows[0, TIME_MIN])
    for k in range(rows.shape[0]):
        channel = int(rows[k, CHANNEL])
        sensing_min = tracking.TO_READING_MIN if channel <= SENSOR else tracking.TO_INPUT_MIN
        tracking.advance(body, state, rows[k, TIME_MIN], rows[k, UTC_OFFSET_MIN], sensing_min)
        if channel <= SENSOR:
            out[k] = math.log(tracking.add_reading(body, state, rows[k, VALUE], channel == SENSOR))
        else:
            tracking.add_input(body, state, channel, rows[k, VALUE], rows[k, LASTS_MIN])
    return out
