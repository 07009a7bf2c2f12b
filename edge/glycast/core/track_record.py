"""How the last two weeks' forecasts and warnings really did.

The forecasts' scores are recomputed from the events in order of time. The warnings are those that really rang.
"""

from collections.abc import Sequence
from typing import NamedTuple

from glycast.core.outputs import ForecastScore, RecordUpdate
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S
from glycast.model.forecast import LOW_MG_DL, STEP_MIN, Forecast

RECORD_DAYS = 14
AHEAD_MIN = (30, 60, 120)
_SAMPLE_S = 29.5 * MINUTE_S  # one forecast in each half hour is scored
_MATCH_S = 2.5 * MINUTE_S  # a forecast is scored against a reading this close to its target time
_LEAST_SCORED = 24
_LASTING_S = 10 * MINUTE_S  # three five-minute readings stand for the 15 minutes of a low (Battelino et al. 2023)
_RECOVERED_S = 20 * MINUTE_S  # readings under the limit that are this far apart belong to separate lows
_LEAST_NOTICE_S = 5 * MINUTE_S  # a warning counts only if it came at least this long before the low

Rows = Sequence[Sequence[float]]


class TrackRecord(NamedTuple):
    """Running tallies. They are replaced and never changed, so a checkpoint can share them."""

    sampled_s: float = 0.0
    waiting: Rows = ()  # (time due, minutes ahead, mean, lower, upper, the reading then), by time due
    scores: Rows = ()  # (day, minutes ahead, count, error, error of holding the reading, count in the band)
    dips: Rows = ()  # (first time, last time, 1 if it counts as a low) for each run of readings under LOW_MG_DL
    day: float = 0.0
    day_readings: int = 0
    earlier_days: Rows = ()  # (day, readings)

    def after(self, reading: Event, forecast: Forecast | None) -> "TrackRecord":
        sampled_s, waiting, scores, dips, day, day_readings, earlier_days = self
        time_s, mg_dl = reading.time_s, reading.value
        if time_s // DAY_S != day:
            earlier_days, day, day_readings = (*earlier_days, (day, day_readings)), time_s // DAY_S, 0
            earlier_days, scores = (
                [row for row in rows if row[0] > day - RECORD_DAYS] for rows in (earlier_days, scores)
            )
            dips = [dip for dip in dips if dip[1] // DAY_S > day - RECORD_DAYS]
        if mg_dl < LOW_MG_DL:
            goes_on = dips and time_s - dips[-1][1] < _RECOVERED_S
            (first_s, _, was_low), before = (dips[-1], dips[:-1]) if goes_on else ((time_s, time_s, 0), dips)
            is_low = was_low or reading.kind == "fingerstick" or time_s - first_s >= _LASTING_S
            dips = (*before, (first_s, time_s, int(is_low)))
        if reading.kind == "cgm":
            while waiting and waiting[0][0] <= time_s + _MATCH_S:
                if waiting[0][0] >= time_s - _MATCH_S:
                    scores = _scored(scores, day, waiting[0], mg_dl)
                waiting = waiting[1:]
            if forecast and time_s - sampled_s >= _SAMPLE_S:
                sampled_s, waiting = time_s, sorted([*map(tuple, waiting), *_promises(forecast, mg_dl)])
        return TrackRecord(sampled_s, waiting, scores, dips, day, day_readings + 1, earlier_days)

    def summary(self, now_s: float, warned_s: Sequence[float], watched_since_s: float) -> RecordUpdate:
        """Lows before `watched_since_s` are not scored: they arrived as history, so nothing could have warned."""
        first_day = now_s // DAY_S - RECORD_DAYS + 1
        days = [count for day, count in (*self.earlier_days, (self.day, self.day_readings)) if day >= first_day]
        forecasts = []
        for ahead_min in AHEAD_MIN:
            rows = [row[2:] for row in self.scores if row[0] >= first_day and row[1] == ahead_min]
            count, *sums = map(sum, zip((0, 0, 0, 0), *rows, strict=True))
            if count >= _LEAST_SCORED:
                forecasts.append(ForecastScore(ahead_min, int(count), *(total / count for total in sums)))
        since_s = max(first_day * DAY_S, watched_since_s)
        onsets_s = [first_s for first_s, _, is_low in self.dips if is_low and first_s >= since_s]
        notices_s = (
            [onset_s - at_s for at_s in warned_s if _LEAST_NOTICE_S <= onset_s - at_s <= HOUR_S] for onset_s in onsets_s
        )
        leads_min = [min(found) / MINUTE_S for found in notices_s if found]
        judged_s = [at_s for at_s in warned_s if since_s <= at_s <= now_s - HOUR_S]
        false = sum(
            not any(first <= at_s + HOUR_S and last >= at_s for first, last, _ in self.dips) for at_s in judged_s
        )
        lead_min = sum(leads_min) / len(leads_min) if leads_min else None
        return RecordUpdate(
            now_s,
            len(days),
            int(sum(days)),
            tuple(forecasts),
            len(onsets_s),
            len(leads_min),
            lead_min,
            len(judged_s),
            false,
            sum(last_s >= first_day * DAY_S for _, last_s, _ in self.dips),
        )


def _promises(forecast: Forecast, mg_dl: float) -> list[tuple[float, ...]]:
    curves = forecast.mean, forecast.lower, forecast.upper
    return [
        (forecast.time_s + ahead * MINUTE_S, ahead, *(curve.item(ahead // STEP_MIN) for curve in curves), mg_dl)
        for ahead in AHEAD_MIN
    ]


def _scored(scores: Rows, day: float, promise: Sequence[float], mg_dl: float) -> Rows:
    _, ahead_min, mean, lower, upper, held = promise
    errors = abs(mean - mg_dl), abs(held - mg_dl), int(lower <= mg_dl <= upper)
    for index in range(max(len(scores) - len(AHEAD_MIN), 0), len(scores)):
        if (row := scores[index])[0] == day and row[1] == ahead_min:
            row = (day, ahead_min, row[2] + 1, row[3] + errors[0], row[4] + errors[1], row[5] + errors[2])
            return (*scores[:index], row, *scores[index + 1 :])
    return (*scores, (day, ahead_min, 1, *errors))
