"""Replays a split's test period through the gateway's own core, with one model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from glycast.core.drive import Recording, record, ring
from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecast import LOW_MG_DL, STEP_MIN, probability_below
from glycast.model.forecaster import Forecaster
from glycast.settings.people import SENSITIVITIES, AlertSettings, PersonSettings
from glycast_trainer.evaluation.lows import WarningScore, score_prompts, score_warnings
from glycast_trainer.evaluation.measures import Prediction, Predictions
from glycast_trainer.evaluation.split import NEXT, Split
from glycast_trainer.training import TrainOptions, train
from glycast_trainer.training.options import METHODS

POPULATION = "population"  # the shipped model, untrained
EVALUATED_METHODS = (*METHODS, POPULATION)


def prepare(split: Split, method: str, options: TrainOptions, progress: Callable[[str], None]) -> Forecaster:
    """The model as it would have been when the test period began."""
    if method == POPULATION:
        return Forecaster(load_bundle(options.population or population_path()), split.zone, options.therapy)
    return Forecaster(train(split.training_events, replace(options, method=method, zone=split.zone), progress))


class HeldOutReplay:
    """What the gateway would have forecast and rung through a split's test period."""

    def __init__(self, split: Split, forecaster: Forecaster) -> None:
        self._split = split
        self._recording: Recording = record(split.replayed_events, forecaster)

    def guesses(self) -> Predictions:
        by_time = {forecast.time_s / 60: forecast for forecast in self._recording.forecasts}
        times_min = self._split.test.time_min.tolist()
        if missing := [time_min for time_min in times_min if time_min not in by_time]:
            raise GlycastError(
                f"the model gave no forecast for {len(missing)} readings, the first at {format_time(60 * missing[0])}; "
                "try another --method"
            )
        forecasts = [by_time[time_min] for time_min in times_min]
        if not self._split.dense:
            seen = (forecast.reading for forecast in forecasts)
            mean, lower, upper = np.array([(one.expected, one.lower, one.upper) for one in seen if one]).T
            return {NEXT: Prediction(mean, lower, upper, probability_below(LOW_MG_DL, mean, lower, upper))}
        items = np.array(self._split.horizons) // STEP_MIN
        curves = np.array([(f.mean[items], f.lower[items], f.upper[items], f.p_low[items]) for f in forecasts])
        return {horizon: Prediction(*curves[:, :, k].T) for k, horizon in enumerate(self._split.horizons)}

    def warnings(self) -> dict[str, WarningScore]:
        """At each sensitivity."""
        dense, scores = self._split.dense, {}
        kinds = ("low_soon",) if dense else ("low_soon", "check_glucose")
        for sensitivity in SENSITIVITIES:
            alerts = ring(self._recording, PersonSettings(alerts=AlertSettings(sensitivity=sensitivity)))
            rung_min = np.array([one.time_s / 60 for one in alerts if one.kind in kinds and one.state != "cleared"])
            scores[sensitivity] = (score_warnings if dense else score_prompts)(self._split.test, rung_min)
        return scores
