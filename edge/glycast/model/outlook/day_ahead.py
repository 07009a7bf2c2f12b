"""The day ahead: a curve with a band, and tonight's risk of a low. It expects the usual meals and doses."""

import math
from dataclasses import dataclass
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.zones import utc_offset_s
from glycast.model.bundle import Arrays
from glycast.model.features import daily_profile
from glycast.model.forecast import DAY_MIN, LOW_MG_DL, RANGE_MG_DL, Floats, Forecast, probability_below
from glycast.model.loading import shaped
from glycast.model.outlook import night
from glycast.model.outlook.mix import AHEAD_MIN, OUTLOOK_STEP_MIN, USUAL_MIX, VIEWS, OutlookInputs, OutlookMix, compose
from glycast.model.physiology.inputs import CHANNELS
from glycast.model.state import History

CURVE_SLOTS, PLAN_SLOTS = 288, 48
_PROFILE, _RECENT_PROFILE, _HCNN, _RNN = range(len(VIEWS))


@dataclass(frozen=True, slots=True)
class Outlook:
    """Item k of each array is for time_s + k * step_min. lower to upper is the 90% band for a reading then."""

    time_s: float
    step_min: int
    mean: Floats
    lower: Floats
    upper: Floats
    p_low: Floats  # of a reading under LOW_MG_DL
    night_low: float  # the probability of any such reading from night_start_s to night_end_s
    night_start_s: float
    night_end_s: float
    own_low_mg_dl: float = LOW_MG_DL  # the level that the person calls low at night
    own_night_low: float = math.nan  # as night_low, for a reading under that level


class ShortForecaster(Protocol):
    """What the outlook asks of the Forecaster."""

    zone: ZoneInfo

    def history(self, state: Floats) -> History: ...

    def forecast(self, state: Floats, time_s: float) -> Forecast: ...

    def physiology_run(
        self, state: Floats, time_s: float, points: int, spacing_min: float, planned: Floats
    ) -> Floats: ...


def outlook_arrays(mix: OutlookMix, hcnn_mg_dl: Floats, planned: Floats) -> Arrays:
    """What a bundle keeps. `hcnn_mg_dl` and `planned`, the usual amounts a minute, run from local midnight."""
    own = {"hcnn_mg_dl": hcnn_mg_dl, "planned": planned, "night": night.NIGHT_COEFFICIENTS}
    return {name: np.asarray(value, dtype=np.float64) for name, value in {**mix._asdict(), **own}.items()}


def _local_minutes(zone: ZoneInfo, time_s: float) -> Floats:
    times_s = time_s + 60 * AHEAD_MIN
    offset_s = utc_offset_s(zone, time_s)
    if offset_s == utc_offset_s(zone, times_s[-1]):
        return (times_s + offset_s) / 60
    return np.array([moment + utc_offset_s(zone, moment) for moment in times_s.tolist()]) / 60


class OutlookModel:
    """Makes outlooks from the numbers that a bundle keeps for them."""

    def __init__(self, arrays: Arrays | None) -> None:
        """A bundle without these arrays gets its outlook from the daily profile and the short forecast alone."""
        arrays = arrays or outlook_arrays(USUAL_MIX, np.zeros(CURVE_SLOTS), np.zeros((PLAN_SLOTS, len(CHANNELS))))
        weights = shaped("the outlook's weights", arrays["weights"], len(VIEWS))
        band = shaped("the outlook's band", arrays["band"], *USUAL_MIX.band.shape)
        self.mix = OutlookMix(weights, shaped("the outlook's reach", arrays["reach_min"]).item(), band)
        self._hcnn = shaped("the outlook's daily curve", arrays["hcnn_mg_dl"], CURVE_SLOTS)
        self._planned = shaped("the outlook's usual day", arrays["planned"], PLAN_SLOTS, len(CHANNELS))
        self._night = shaped("the outlook's night", arrays["night"], len(night.NIGHT_COEFFICIENTS))
        is_mix = weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6
        if not (is_mix and self.mix.reach_min > 0 and all(np.isfinite(array).all() for array in arrays.values())):
            raise ValueError("the outlook's numbers are out of range")

    def gather(self, forecaster: ShortForecaster, state: Floats, time_s: float) -> OutlookInputs:
        history, local_min = forecaster.history(state), _local_minutes(forecaster.zone, time_s)
        profile, readings = history["profile"], history["readings"]
        views = np.empty((len(VIEWS), len(AHEAD_MIN)))
        daily_profile.write_curve(profile, daily_profile.LONG, local_min, views[_PROFILE])
        daily_profile.write_curve(profile, daily_profile.SHORT, local_min, views[_RECENT_PROFILE])
        views[_HCNN] = views[_RNN] = views[_PROFILE]  # replaced below if they have any weight
        level = daily_profile.level_mg_dl(profile, daily_profile.LONG)
        if self.mix.weights[_HCNN]:
            # Only the HCNN's shape is used. The person's level drifts after training, and the profile tracks it.
            slots = np.rint(local_min * (CURVE_SLOTS / DAY_MIN)).astype(np.int64) % CURVE_SLOTS
            views[_HCNN] = self._hcnn[slots] + (level - self._hcnn.mean())
        if self.mix.weights[_RNN]:
            run = forecaster.physiology_run(state, time_s, len(AHEAD_MIN), OUTLOOK_STEP_MIN, self._planned)[0]
            if np.isfinite(run).all():
                views[_RNN] = run
        short = forecaster.forecast(state, time_s)
        spread_mg_dl, read_s = float(readings["spread_mg_dl"]), 60 * float(readings["time_min"])
        return OutlookInputs(short, views.clip(*RANGE_MG_DL), level, spread_mg_dl, read_s, float(readings["mg_dl"]))

    def outlook(
        self,
        forecaster: ShortForecaster,
        state: Floats,
        time_s: float,
        night_hours: night.NightHours | None = None,
        own_low_mg_dl: float = LOW_MG_DL,
    ) -> Outlook:
        inputs = self.gather(forecaster, state, time_s)
        mean, lower, upper = compose(self.mix, inputs)
        p_low = probability_below(LOW_MG_DL, mean, lower, upper)
        start_s, end_s = night.coming_night(time_s, forecaster.zone, night_hours)
        unseen_s = start_s - inputs.read_s

        def risk_under(low_mg_dl: float, p_under: Floats) -> float:
            at_night = night.during(p_under, time_s, start_s, end_s)
            at_night = night.with_reading(at_night, inputs.read_mg_dl, unseen_s, low_mg_dl)
            risk = night.night_risk(self._night, at_night, unseen_s)
            return max(risk, night.untreated_risk(inputs.short, start_s, end_s, low_mg_dl))

        risk = own_risk = risk_under(LOW_MG_DL, p_low)
        if own_low_mg_dl != LOW_MG_DL:
            # The regression was fitted for LOW_MG_DL. benchmarks/outlook_low_levels.py checks it at other levels.
            own_risk = risk_under(own_low_mg_dl, probability_below(own_low_mg_dl, mean, lower, upper))
            own_risk = max(own_risk, risk) if own_low_mg_dl > LOW_MG_DL else min(own_risk, risk)
        band = mean, lower, upper
        return Outlook(time_s, OUTLOOK_STEP_MIN, *band, p_low, risk, start_s, end_s, own_low_mg_dl, own_risk)
