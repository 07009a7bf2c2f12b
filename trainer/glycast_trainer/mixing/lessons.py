"""What each expert forecast, and what then happened, gathered by lead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glycast.events import Event
from glycast.model import history
from glycast.model.forecast import POINTS, STEP_MIN, Floats
from glycast.model.leads import LEADS, LEADS_MIN, MATCH_MIN, nearest_lead
from glycast.model.panel import Panel
from glycast_trainer.table import Flags


class Lessons(NamedTuple):
    """In the order in which the readings came."""

    made_min: Floats  # the time of the newest reading that the forecast knew
    due_min: Floats
    mg_dl: Floats
    last_mg_dl: Floats
    slope_per_min: Floats
    means: Floats  # (lessons, experts)
    spreads: Floats

    def rows(self, which: Flags | slice) -> "Lessons":
        return Lessons._make(np.ascontiguousarray(column[which]) for column in self)

    def redundancy(self) -> float:
        """How many neighbouring lessons say the same thing, because their spans overlap."""
        if len(self.mg_dl) < 2:
            return 1.0
        spacing_min = max(float(np.median(np.abs(np.diff(self.due_min)))), 1.0)
        return max(1.0, float(np.median(self.due_min - self.made_min)) / spacing_min)


def pooled(people: Sequence[Sequence[Lessons]]) -> list[Lessons]:
    return [Lessons._make(map(np.concatenate, zip(*lead, strict=True))) for lead in zip(*people, strict=True)]


def gather_lessons(panel: Panel, events: Sequence[Event], from_s: float) -> list[Lessons]:
    """Run the gateway's own experts over the events, and keep the forecasts for readings from from_s on."""
    state, readings, before, after, asked_s = panel.start(events[0].time_s), [], [], [], None
    items = [int(lead_min / STEP_MIN) for lead_min in LEADS_MIN[1:-1]]
    read_s = {event.time_s for event in events if event.is_reading}
    for event in events:
        moment = panel.advance(state, event.time_s)
        if event.time_s in read_s and event.time_s != asked_s:
            asked_s, expected = event.time_s, panel.opinions(state, moment, 1).curves[:, :, 0]
        if not event.is_reading:
            panel.add_input(state, moment, event)
            continue
        panel.add_reading(state, moment, event)
        readings.append((moment.time_min, event.value, state[history.SLOPE]))
        before.append(expected)
        after.append(panel.opinions(state, moment, POINTS).curves[:, :, items])
    time_min, mg_dl, slope = np.array(readings).T
    just_before, ahead, index = np.array(before), np.array(after), np.arange(len(time_min))
    own_lead = np.array([-1, *map(nearest_lead, np.diff(time_min))])
    lessons = []
    for lead in range(LEADS):
        source, curves, found = index - 1, just_before.copy(), own_lead == lead
        if 1 <= lead <= len(items):
            origin = np.searchsorted(time_min, time_min - LEADS_MIN[lead] - MATCH_MIN)
            waited = ~found & (np.abs(time_min[origin] + LEADS_MIN[lead] - time_min) <= MATCH_MIN)
            source[waited], curves[waited], found = (
                origin[waited],
                ahead[origin[waited], :, :, lead - 1],
                found | waited,
            )
        every = Lessons(time_min[source], time_min, mg_dl, mg_dl[source], slope[source], curves[..., 0], curves[..., 1])
        lessons.append(every.rows(found & (time_min >= from_s / 60)))
    return lessons
