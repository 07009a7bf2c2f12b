"""One round of learning, from events and a bundle to a decision. It touches no file and no clock."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.times import DAY_S, format_time
from glycast.domain.units import format_glucose
from glycast.domain.zones import find_zone
from glycast.gateway.learning.rounds import Outcome
from glycast.model.bundle import Bundle
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings
from glycast_trainer.evaluation.lows import WarningScore
from glycast_trainer.evaluation.measures import score
from glycast_trainer.evaluation.replay import HeldOutReplay
from glycast_trainer.evaluation.split import Split, local_date
from glycast_trainer.learning import checks
from glycast_trainer.learning.days import TooFewDays, split_for_round
from glycast_trainer.readers.common.event_list import EventList
from glycast_trainer.readers.plausibility import doubts
from glycast_trainer.training import TrainOptions, train
from glycast_trainer.training.options import METHODS

_LONGEST_JUDGED_HORIZON_MIN = 120
_PROBED_DAYS = 3


class Decision(NamedTuple):
    """`bundle` is the candidate, and is there only when the outcome is `improved`."""

    outcome: Outcome
    message: str
    bundle: Bundle | None = None


class Performance(NamedTuple):
    """How one model did on the days kept aside."""

    rmse_mg_dl: dict[int, float]  # by horizon
    band_pct: float
    warnings: WarningScore


def learn(
    events: Sequence[Event],
    in_use: Bundle,
    person: PersonSettings,
    progress: Callable[[str], None] = lambda _: None,
    options: TrainOptions | None = None,
) -> Decision:
    """`events` are settled and in event_order."""
    zone = person.zone or find_zone(in_use.manifest.get("timezone"))
    try:
        split = split_for_round(_believable(events, zone, progress), zone, in_use)
    except TooFewDays as lack:
        return Decision("waiting", f"Too early to learn: {lack}. The model in use stays.")
    method = in_use.manifest.get("method")
    options = replace(options or TrainOptions(), zone=zone, method=method if method in METHODS else "ensemble")
    candidate = train(split.training_events, replace(options, therapy=options.therapy.over(person.therapy)), progress)
    progress(f"comparing it with the model in use, from {local_date(split.at_s, zone)} on")
    return judge(candidate, in_use, split, person)


def judge(candidate: Bundle, in_use: Bundle, split: Split, person: PersonSettings) -> Decision:
    """The candidate is kept exactly as it was judged. The days that judged it are learnt in the next round."""
    forecaster, forecaster_in_use = (Forecaster(each, split.zone, person.therapy) for each in (candidate, in_use))
    new, old = (_performance(each, split, person) for each in (forecaster, forecaster_in_use))
    ratio = float(np.mean([new.rmse_mg_dl[horizon] / max(rmse, 1e-9) for horizon, rmse in old.rmse_mg_dl.items()]))
    new_error, old_error = (format_glucose(each.rmse_mg_dl[split.headline], person.unit) for each in (new, old))
    days = np.ptp(split.test.time_min) * 60 / DAY_S
    figures = (
        f"over the last {days:.0f} days its forecasts were {abs(1 - ratio):.1%} {'better' if ratio < 1 else 'worse'} "
        f"({'an hour ahead' if split.dense else 'of the next reading'}, typically {new_error} off against {old_error})"
    )
    if not ratio < 1:
        return Decision("unchanged", f"The model in use stays. A new one was tried, and {figures}.")
    recent = [event for event in split.events if event.time_s > split.events[-1].time_s - _PROBED_DAYS * DAY_S]
    fault = (
        checks.worse_warnings(new.warnings, old.warnings)
        or checks.narrow_band(new.band_pct, old.band_pct)
        or checks.wrong_sign(forecaster, recent)
        or checks.silent_in_a_fall(forecaster, recent)
    )
    if fault:
        return Decision("unchanged", f"The model in use stays. A new one was more accurate, but {fault}.")
    manifest = {**candidate.manifest, "learning": {"trained_until": format_time(split.at_s)}}
    return Decision("improved", f"A new model is kept: {figures}.", replace(candidate, manifest=manifest))


def _believable(events: Sequence[Event], zone: ZoneInfo, progress: Callable[[str], None]) -> list[Event]:
    """The journal keeps a mistyped dose that nobody corrected. No model should learn from it, or be judged by it."""
    is_kept = np.ones(len(events), bool)
    for doubt in doubts(EventList(events), zone) if events else ():
        if doubt.impossible is not None:
            progress(f"left out: {doubt.text}")
            is_kept &= ~doubt.impossible
    return list(compress(events, is_kept))


def _performance(forecaster: Forecaster, split: Split, person: PersonSettings) -> Performance:
    trial, average_mg_dl = HeldOutReplay(split, forecaster), float(split.past.value.mean())
    scores = {
        horizon: score(guess, split.truth(horizon), average_mg_dl)
        for horizon, guess in trial.guesses().items()
        if horizon <= _LONGEST_JUDGED_HORIZON_MIN
    }
    rmse_mg_dl = {horizon: each.rmse for horizon, each in scores.items()}
    return Performance(rmse_mg_dl, scores[split.headline].band_pct or 0.0, trial.warnings()[person.alerts.sensitivity])
