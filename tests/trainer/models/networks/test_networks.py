from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.events import Event, event_order
from glycast.model.experts.ensemble import Ensemble
from glycast.model.experts.network import Network
from glycast.model.features.history import blank_history
from glycast.model.features.table import HORIZONS_MIN
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.networks.architecture import NEVER_NEGATIVE, initial_weights
from glycast_trainer.models.networks.autodiff import gradients
from glycast_trainer.models.networks.batches import batches
from glycast_trainer.models.networks.bptt import batch_loss, traced, train_network
from glycast_trainer.models.networks.design import Design, Schedule
from glycast_trainer.models.networks.examples import AT_READING, BEFORE_NEXT, make_examples
from glycast_trainer.models.networks.export import network_to_onnx, weights_from_onnx
from glycast_trainer.models.networks.reservoir import ridge
from peers.batch_forecasts import forecast_examples
from support.models import UTC, person

SMALL = Design(units=8, head_units=12, dose_units=6)
ITEMS = (HORIZONS_MIN / 5).astype(int)


def irregular_events():
    """Five-minute readings, a stretch of one-minute ones, and a gap."""
    events = person()[:60] + person()[90:130]
    extra = [Event(events[20].time_s + 60 * k + 7, "cgm", 150 + k) for k in range(12)]
    return sorted(events + extra, key=event_order)


@pytest.mark.parametrize("design", [SMALL, replace(SMALL, cell="elman", layers=2, residual=False, decoder="k-step")])
def test_the_gateway_runs_what_was_trained(design):
    random, events = np.random.default_rng(0), irregular_events()
    weights = {name: 3 * value for name, value in initial_weights(design, random).items()}
    trained = forecast_examples(design, weights, make_examples(tabulate(events, UTC)))[0].clip(25, 600)

    graph = network_to_onnx(design, weights)
    ensemble = Ensemble({"net": Network(graph)}, blank_history(), UTC)
    state, before, after = ensemble.start(events[0].time_s), {}, []
    for event in events:
        moment = ensemble.advance(state, event.time_s)
        before.setdefault(event.time_s, ensemble.forecasts(state, moment, 49).curves[0, 0, ITEMS])
        (ensemble.add_reading if event.is_reading else ensemble.add_input)(state, moment, event)
        if event.is_reading:
            after.append(ensemble.forecasts(state, moment, 49).curves[0, 0, ITEMS])
    np.testing.assert_allclose(after, trained[:, AT_READING], atol=0.02)
    np.testing.assert_allclose(
        [before[e.time_s] for e in events if e.is_reading][1:], trained[:-1, BEFORE_NEXT], atol=0.02
    )
    assert all(np.array_equal(value, weights_from_onnx(graph)[name]) for name, value in weights.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "bptt"), [(SMALL, "windows"), (SMALL, "stateful"), (replace(SMALL, decoder="teacher-forcing"), "whole")]
)
def test_each_way_of_training_learns_and_keeps_the_signs(design, bptt):
    examples, schedule = make_examples(tabulate(person()[:500], UTC)), Schedule(bptt, 60, 1e-2, batch=8, window=16)
    share, start = np.ones(len(examples.first)), initial_weights(design, np.random.default_rng(0))
    weights = train_network(design, schedule, start, examples, share, 0)
    batch = next(batches(examples, share, Schedule("whole"), design.head_units, np.random.default_rng(0)))
    after, before = (batch_loss(design, traced(one), batch)[0].value for one in (weights, start))
    assert after < 0.7 * before
    assert all(weights[name].min() >= 0 for name in NEVER_NEGATIVE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [SMALL, replace(SMALL, layers=2, decoder="teacher-forcing"), replace(SMALL, cell="elman", residual=False)]
)
def test_gradients_equal_finite_differences(design, monkeypatch):
    random, examples = np.random.default_rng(0), make_examples(tabulate(irregular_events(), UTC))
    schedule, share = Schedule(batch=6, window=40, warm_up=4), np.ones(len(examples.first))
    batch = next(batches(examples, share, schedule, design.head_units, random))
    assert batch.first.any() and not batch.new_step.all()
    batch = batch._make(part if part.dtype == bool else part.astype(float) for part in batch)
    weights = {name: 2 * value.astype(float) for name, value in initial_weights(design, random).items()}

    def check(names):
        tensors = traced(weights)
        found = gradients(batch_loss(design, tensors, batch)[0], [tensors[name] for name in names])
        for name, gradient in zip(names, found, strict=True):
            move = 1e-6 * random.normal(size=gradient.shape)
            up, down = (traced(weights | {name: weights[name] + way * move}) for way in (1, -1))
            change = batch_loss(design, up, batch)[0].value - batch_loss(design, down, batch)[0].value
            assert (gradient * move).sum() == pytest.approx(change / 2, rel=1e-3, abs=1e-12), name

    check(["spread", "spread_bias"])
    # The spread's loss holds the mean's error fixed on purpose, which a finite difference cannot do.
    monkeypatch.setattr("glycast_trainer.models.networks.loss._SPREAD_WEIGHT", 0.0)
    check(list(weights))


def test_bounded_ridge_equals_a_general_solver():
    from scipy.optimize import lsq_linear

    random = np.random.default_rng(0)
    seen, target, centre, penalty = (
        random.normal(size=(50, 9)),
        random.normal(size=50),
        random.normal(size=9),
        np.full(9, 3.0),
    )
    stacked, wanted = np.vstack([seen, np.diag(penalty**0.5)]), np.concatenate([target, penalty**0.5 * centre])
    best = lsq_linear(stacked, wanted, ([-np.inf] * 4 + [0] * 5, np.inf), method="bvls").x
    assert (best[4:] == 0).any()
    np.testing.assert_allclose(ridge(seen.T @ seen, seen.T @ target, penalty, centre, 5), best, atol=1e-9)
