"""Trains the population model: one set of networks for many people, and the usual RNN and error model."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.model.bundle import Bundle
from glycast.model.experts.ensemble import Ensemble
from glycast.model.features.history import blank_history
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.mixing.bands import PLAIN_COEFFICIENTS
from glycast_trainer.models.event_columns import EventColumns, is_dense, tabulate
from glycast_trainer.models.mixing.calibration import fit_band
from glycast_trainer.models.mixing.modes import fit_modes
from glycast_trainer.models.mixing.validation import gather_validation, pooled
from glycast_trainer.models.mixing.weights import population_weights
from glycast_trainer.models.networks.architecture import initial_weights
from glycast_trainer.models.networks.bptt import train_network
from glycast_trainer.models.networks.design import Design, Schedule
from glycast_trainer.models.networks.echo import fit_echo
from glycast_trainer.models.networks.examples import Examples, joined, make_examples
from glycast_trainer.models.networks.export import echo_to_onnx, network_to_onnx
from glycast_trainer.models.networks.thinning import as_meter, with_fewer_logs, with_gaps
from glycast_trainer.models.physiology.alternate import Fit, fit
from glycast_trainer.models.physiology.error_search import model_from_shape
from glycast_trainer.models.physiology.priors import build_rnn, prior_for
from glycast_trainer.models.physiology.spec import TABLE_1, Spec
from glycast_trainer.training.assembly import Trained, TrainedNetwork, as_experts, assemble

SCHEDULE = Schedule(updates=3000, learning_rate=3e-3, batch=64, weight_decay=0.1)
# The share of training for each kind of example.
_SHARES = {"sensor": 0.42, "glucose only": 0.2, "gaps": 0.18, "thinned": 0.16, "meter": 0.04}
_LONG_DIARY_DAYS = 16
_METER_COPIES = 12
_COPIED_READINGS = 15_000  # only each person's newest readings are copied, which bounds the memory
_ECHO_ROWS = 6000  # of each diary and copy
_JUDGED_DAYS = {True: 5, False: 40}  # at the end of each diary, for dense readings and for sparse


def _last(table: EventColumns, readings: int) -> EventColumns:
    return table.rows(table.time_min >= table.time_min[table.is_reading][-readings:][0])


def population_examples(tables: Sequence[EventColumns], seed: int) -> tuple[list[Examples], Floats]:
    """Everyone's diaries and thinned copies, and each row's share. A long diary counts by the root of its length."""
    random = np.random.default_rng(seed)
    kinds: dict[str, list[Examples]] = {kind: [] for kind in _SHARES}
    for table in tables:
        logs = not table.is_reading.all()
        kinds["meter" if not is_dense(table) else "sensor" if logs else "glucose only"].append(make_examples(table))
        if is_dense(table):
            recent = _last(table, _COPIED_READINGS)
            kinds["gaps"].append(make_examples(with_gaps(with_fewer_logs(recent, random), random), recent))
            for _ in range(_METER_COPIES if logs else _METER_COPIES // 4):
                kinds["thinned"].append(make_examples(as_meter(with_fewer_logs(recent, random), random), recent))
    shares = []
    for kind, diaries in kinds.items():
        lengths = np.array([len(diary.first) for diary in diaries], dtype=int)
        shares.append(np.repeat(_SHARES[kind] / np.sqrt(lengths) / np.sqrt(lengths).sum(), lengths))
    return [diary for diaries in kinds.values() for diary in diaries], np.concatenate(shares)


def _usual_fit(tables: Sequence[EventColumns], spec: Spec, seed: int) -> Fit:
    """The median of the parameters fitted to each sensor user who logs doses, or to everyone if there is none.

    Short diaries are left out if there are long ones, since their fits stay near the prior and would pull the median.
    """
    logging = [table for table in tables if is_dense(table) and not table.is_reading.all()] or tables
    best = [table for table in logging if np.ptp(table.time_min) >= _LONG_DIARY_DAYS * DAY_MIN] or logging
    fits = [fit(_last(table, _COPIED_READINGS // 3), spec, seed) for table in best]
    parameters, shape = (
        np.median([getattr(one, key) for one in fits], axis=0) for key in ("parameters", "error_shape")
    )
    prior = prior_for(best[0].readings(), spec, seed)
    return Fit(spec, build_rnn(prior, parameters), model_from_shape(shape, spec), parameters, shape)


def train_population(
    people: Sequence[Sequence[Event]],
    zone: ZoneInfo,
    design: Design,
    schedule: Schedule,
    seed: int,
    progress: Callable[[str], None],
) -> Bundle:
    tables = [tabulate(events, zone) for events in people]
    trained: dict[str, Trained] = {}
    for name, spec in (("rnn-lem", Spec()), ("lm-lem", TABLE_1["lm-lem"])):
        progress(f"fitting {name} to each person")
        trained[name] = _usual_fit(tables, replace(spec, harmonics=1), seed)
    diaries, share = population_examples(tables, seed)
    progress(f"fitting the networks to {len(share)} readings, thinned copies included")
    weights = fit_echo(joined([diary.rows(slice(_ECHO_ROWS)) for diary in diaries]), seed)
    trained["esn"] = TrainedNetwork(weights, echo_to_onnx(weights))

    def report(done: int, loss: float) -> None:
        progress(f"update {done} of {schedule.updates}: loss {loss:.4f}")

    weights = initial_weights(design, np.random.default_rng(seed))
    weights = train_network(design, schedule, weights, joined(diaries), share, seed, report)
    trained["gru"] = TrainedNetwork(weights, network_to_onnx(design, weights))

    progress("fitting the mix and the band")
    ensemble, forecasts = Ensemble(as_experts(trained), blank_history(), zone), []
    for events, table in zip(people, tables, strict=True):
        span_s = _JUDGED_DAYS[is_dense(table)] * 86400
        from_s = 60 * table.time_min[table.is_reading][-1] - span_s
        forecasts.append(
            gather_validation(ensemble, [event for event in events if event.time_s >= from_s - span_s / 2], from_s)
        )
    by_lead = pooled(forecasts)
    # The networks were trained on these readings, so fitted weights would favour them. The usual weights are kept.
    priors = population_weights(list(trained))
    modes = fit_modes(by_lead, priors, choose=False)
    modes.centre[:, 1] = priors
    plain = np.tile(PLAIN_COEFFICIENTS, (2, 1))
    bands = np.array([fit_band(one, prior[None], plain) for one, prior in zip(by_lead, priors, strict=True)])
    data = {"people": len(people), "readings": sum(int(table.is_reading.sum()) for table in tables)}
    manifest = {"method": "ensemble", "timezone": None, "seed": seed, "data": data, "design": asdict(design)}
    return assemble(
        trained, modes, bands, blank_history(), {**manifest, "population": True, "schedule": asdict(schedule)}
    )
