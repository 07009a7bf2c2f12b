"""What each expert forecast for readings that it was not fitted on, beside those readings.

The forecasts are grouped by lead: the time from the newest reading that a forecast knew to the moment that it was for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glycast.domain.events import Event
from glycast.model.experts.ensemble import Ensemble
from glycast.model.forecast import POINTS, STEP_MIN, Floats
from glycast.model.mixing.leads import LEADS, LEADS_MIN, MATCH_MIN, nearest_lead
from glycast_trainer.models.event_columns import Flags


class ValidationForecasts(NamedTuple):
    """The experts' forecasts at one lead, a row for each reading, in the order in which the readings came."""

    made_min: Floats  # the time of the newest reading that the forecast knew
    due_min: Floats
    mg_dl: Floats  # the reading that came
    last_mg_dl: Floats  # the reading at made_min
    slope_per_min: Floats
    means: Floats  # (forecasts, experts)
    spreads: Floats

    def rows(self, which: Flags | slice) -> "ValidationForecasts":
        return ValidationForecasts._make(np.ascontiguousarray(column[which]) for column in self)

    def redundancy(self) -> float:
        """How many neighbouring forecasts say the same thing, because their spans overlap."""
        if len(self.mg_dl) < 2:
            return 1.0
        spacing_min = max(float(np.median(np.abs(np.diff(self.due_min)))), 1.0)
        return max(1.0, float(np.median(self.due_min - self.made_min)) / spacing_min)


def pooled(people: Sequence[Sequence[ValidationForecasts]]) -> list[ValidationForecasts]:
    return [
        ValidationForecasts._make(map(np.concatenate, zip(*lead, strict=True))) for lead in zip(*people, strict=True)
    ]


def gather_validation(
    ensemble: Ensemble, events: Sequence[Event], from_s: float, shortest_from_s: float = 0.0
) -> list[ValidationForecasts]:
    """Run the gateway's own experts over the events, and keep the forecasts for readings from from_s on.

    Each forecast at the shortest lead costs one more run of the experts, so those are made only from shortest_from_s.
    """
    readings: list[tuple[float, float, float]] = []
    state, before, after, asked_s = ensemble.start(events[0].time_s), [], [], None
    items = [int(lead_min / STEP_MIN) for lead_min in LEADS_MIN[1:-1]]
    read_s = {event.time_s for event in events if event.is_reading}
    for event in events:
        moment = ensemble.advance(state, event.time_s)
        is_wanted = not readings or event.time_s >= shortest_from_s or nearest_lead(moment.time_min - readings[-1][0])
        if is_wanted and event.time_s in read_s and event.time_s != asked_s:
            asked_s, expected = event.time_s, ensemble.forecasts(state, moment, 1).curves[:, :, 0]
        if not event.is_reading:
            ensemble.add_input(state, moment, event)
            continue
        ensemble.add_reading(state, moment, event)
        readings.append((moment.time_min, event.value, state.history["readings"]["slope_mg_dl_per_min"]))
        before.append(expected)
        after.append(ensemble.forecasts(state, moment, POINTS).curves[:, :, items])
    time_min, mg_dl, slope = np.array(readings).T
    just_before, ahead, index = np.array(before), np.array(after), np.arange(len(time_min))
    own_lead = np.array([-1, *map(nearest_lead, np.diff(time_min))])
    forecasts = []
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
        every = ValidationForecasts(
            time_min[source], time_min, mg_dl, mg_dl[source], slope[source], curves[..., 0], curves[..., 1]
        )
        forecasts.append(every.rows(found & (time_min >= (from_s if lead else max(from_s, shortest_from_s)) / 60)))
    return forecasts
