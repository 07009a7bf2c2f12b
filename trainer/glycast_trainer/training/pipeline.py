"""Trains one person's bundle.

The experts are fitted on the first three quarters of the readings. Their forecasts for the last quarter settle the
mix and the band, and give the validation scores. Then the experts are fitted again on everything.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.model import loading
from glycast.model.bundle import Bundle
from glycast.model.experts.ensemble import Ensemble
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.forecaster import Forecaster
from glycast.model.mixing.bands import PLAIN_COEFFICIENTS
from glycast.model.mixing.leads import LEADS, LEADS_MIN
from glycast_trainer.models.event_columns import EventColumns, is_dense, tabulate
from glycast_trainer.models.mixing.calibration import fit_band
from glycast_trainer.models.mixing.modes import fit_modes, weights_in_use
from glycast_trainer.models.mixing.validation import ValidationForecasts, gather_validation
from glycast_trainer.models.mixing.weights import usual_weights
from glycast_trainer.models.networks.examples import history_after
from glycast_trainer.models.outlook import fit_outlook
from glycast_trainer.models.physiology.alternate import VALIDATION_SHARE
from glycast_trainer.models.untreated.export import with_body
from glycast_trainer.models.untreated.fitting import fit_body
from glycast_trainer.training.assembly import Trained, as_experts, assemble
from glycast_trainer.training.options import METHODS, TrainOptions
from glycast_trainer.training.personal import PersonalFitter, expert_names

LEAST_DAYS, LEAST_READINGS = 3, 20
MOST_DAYS = 450
_WARM_UP_DAYS = {True: 1, False: 14}  # before validation, for dense readings and for sparse
_LONGEST_VALIDATION_READINGS = 6000
_SHORTEST_LEAD_READINGS = 600  # forecasts five minutes ahead do not overlap, so fewer of them are needed


def _usable(events: Sequence[Event], progress: Callable[[str], None]) -> list[Event]:
    read_s = np.array([event.time_s for event in events if event.is_reading])
    if len(read_s) and read_s[-1] - read_s[0] > MOST_DAYS * 86400:
        # Take the stretch with the most days of readings (the latest, in a tie), so that a stray date cannot choose it.
        days = np.unique(read_s // 86400)[::-1]
        last_day = days[np.argmax([np.count_nonzero((day - MOST_DAYS < days) & (days <= day)) for day in days])]
        read_s = read_s[(read_s // 86400 > last_day - MOST_DAYS) & (read_s // 86400 <= last_day)]
        progress(f"training takes {MOST_DAYS} days at most: using {_date(read_s[0])} to {_date(read_s[-1])}")
    days_spanned = (read_s[-1] - read_s[0]) / 86400 if len(read_s) else 0.0
    if len(read_s) < LEAST_READINGS or days_spanned < LEAST_DAYS - 0.1:
        raise GlycastError(
            f"too little data to train on: {len(read_s)} glucose readings over {days_spanned:.1f} days; "
            f"it takes at least {LEAST_READINGS} over {LEAST_DAYS} days, and four weeks is good. "
            "Meanwhile `glycast run` works with no model"
        )
    return [event for event in events if read_s[0] - 86400 <= event.time_s <= read_s[-1]]


def _date(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).date().isoformat()


def _scores(
    by_lead: Sequence[ValidationForecasts], weights: Sequence[Floats], average_mg_dl: float, dense: bool
) -> dict[str, Any]:
    """The validation scores: for a sensor, an hour ahead; for a meter, each reading from what was known before it."""
    hour = LEADS_MIN.index(60.0)
    chosen = [hour] if dense and len(by_lead[hour].mg_dl) else range(LEADS)
    truth = np.concatenate([by_lead[lead].mg_dl for lead in chosen])
    forecast = np.concatenate([(by_lead[lead].means * weights[lead]).sum(axis=1) for lead in chosen])
    ours, plain = (float(np.sqrt(np.mean((truth - guess) ** 2))) for guess in (forecast, average_mg_dl))
    return {
        "forecast": "an hour ahead" if len(chosen) == 1 else "of the next reading",
        "readings": len(truth),
        "rmse_mg_dl": round(ours, 1),
        "rmse_of_average_mg_dl": round(plain, 1),
        "explained_pct": round(100 * (1 - ours**2 / plain**2), 1) if plain else 0.0,
    }


def validation_start_min(table: EventColumns) -> float:
    read_min = table.readings().time_min
    held_out = min(int(len(read_min) * VALIDATION_SHARE), _LONGEST_VALIDATION_READINGS)
    return float(max(read_min[-held_out], read_min[LEAST_READINGS // 2] + 1e-3))


def validate(
    experts: Mapping[str, Trained], events: Sequence[Event], table: EventColumns, split_min: float, zone: ZoneInfo
) -> tuple[list[ValidationForecasts], Floats]:
    """The experts' forecasts, by lead, for the readings from split_min on; and the history that they started from."""
    warm_up_min = table.readings().before(split_min).time_min[-1] - _WARM_UP_DAYS[is_dense(table)] * DAY_MIN
    history = history_after(table.before(warm_up_min))
    recent = [event for event in events if event.time_s >= 60 * warm_up_min]
    shortest_from_s = 60 * table.readings().time_min[-_SHORTEST_LEAD_READINGS:][0]
    ensemble = Ensemble(as_experts(experts), history, zone)
    return gather_validation(ensemble, recent, 60 * split_min, shortest_from_s), history


def train(events: Sequence[Event], options: TrainOptions, progress: Callable[[str], None] = lambda _: None) -> Bundle:
    """Fit a bundle to one person's events, which must be settled and in event_order."""
    if options.method not in METHODS:
        raise GlycastError(f"unknown method {options.method!r}; choose from {', '.join(METHODS)}")
    events = _usable(events, progress)
    table = tabulate(events, options.zone)
    readings, dense = table.readings(), is_dense(table)
    split_min = validation_start_min(table)
    fitter, early = PersonalFitter(table, split_min, options), {}
    for name in expert_names(options.method, dense):
        progress(f"fitting {name} up to {_date(60 * split_min)}")
        early[name] = fitter.fit_early(name)

    progress("validating on the readings after that")
    by_lead, early_history = validate(early, events, table, split_min, options.zone)
    priors = usual_weights(options.method, list(early), dense)
    modes = fit_modes(by_lead, priors, options.asymmetric_cost, options.periods)
    weights = [weights_in_use(modes, lead, forecasts) for lead, forecasts in enumerate(by_lead)]
    usual_bands = np.tile(PLAIN_COEFFICIENTS, (LEADS, 2, 1))
    if options.method in ("ensemble", "gru"):
        usual_bands = loading.load_band_coefficients(fitter.population)
    bands = np.array([fit_band(*of_lead) for of_lead in zip(by_lead, weights, usual_bands, strict=True)])

    final = {}
    for name, one in early.items():
        progress(f"fitting {name} on all {len(readings.value)} readings")
        final[name] = fitter.fit_whole(name, one)
    manifest = {
        "method": options.method,
        "timezone": options.zone.key,
        "seed": options.seed,
        "data": {
            "from": _date(events[0].time_s),
            "to": _date(events[-1].time_s),
            "readings": len(readings.value),
            "inputs": len(events) - len(readings.value),
            "dense": dense,
        },
        "validation": _scores(by_lead, weights, readings.value[readings.time_min < split_min].mean(), dense),
        **({"design": asdict(options.design)} if "gru" in final else {}),
    }
    progress("fitting the day-ahead outlook")
    before_split = Forecaster(assemble(early, modes, bands, early_history, manifest), options.zone)
    hcnns = (fitter.early.hcnn, fitter.whole.hcnn) if options.method == "hcnn" else None
    outlook, networks = fit_outlook(before_split, events, table, 60 * split_min, hcnns)
    progress("fitting what insulin and food do, for the untreated curve")
    bundle = assemble(final, modes, bands, history_after(table), manifest)
    bundle = replace(bundle, arrays={**bundle.arrays, "outlook": outlook}, networks={**bundle.networks, **networks})
    return with_body(bundle, fit_body(events, options.zone, options.therapy))
