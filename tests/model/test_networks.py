from dataclasses import replace

import jax
import numpy as np
import pytest

from glycast.events import Event, event_order
from glycast.model.experts import Network
from glycast.model.history import HORIZONS_MIN, LEAST_AT, SCALE_AT, blank_history
from glycast.model.panel import Panel
from glycast_trainer.export.networks import network_to_onnx, weights_from_onnx
from glycast_trainer.networks.architecture import NEVER_NEGATIVE, answer, initial_weights, question
from glycast_trainer.networks.batches import batches
from glycast_trainer.networks.bptt import JaxOperations, loss, remember, train_network
from glycast_trainer.networks.design import Design, Schedule
from glycast_trainer.networks.examples import AT_READING, BEFORE_NEXT, make_examples
from glycast_trainer.networks.reservoir import ridge
from glycast_trainer.table import tabulate
from support.models import UTC, person

SMALL = Design(units=8, head_units=12, dose_units=6)
ITEMS = (HORIZONS_MIN / 5).astype(int)


def irregular_events():
    """Five-minute readings, a stretch of one-minute ones, and a gap."""
    events = person()[:60] + person()[90:130]
    extra = [Event(events[20].time_s + 60 * k + 7, "cgm", 150 + k) for k in range(12)]
    return sorted(events + extra, key=event_order)


@pytest.mark.parametrize("design", [SMALL, replace(SMALL, cell="elman", layers=2, residual=False, decoder="k-step")])
def test_the_gateway_runs_what_jax_trained(design):
    random, events = np.random.default_rng(0), irregular_events()
    weights = {name: 3 * value for name, value in initial_weights(design, random).items()}
    examples, blank = make_examples(tabulate(events, UTC)), np.zeros((1, design.units * design.layers), np.float32)
    steps = (question(examples.features[:, :1]).reading, examples.new_step[:, None], examples.first[:, None])
    memories = remember(design, weights, (blank, blank), *steps)[1].repeat(2, axis=1)
    trained = answer(JaxOperations, design, weights, memories, question(examples.features))[0]
    trained = (trained + examples.features[..., LEAST_AT:SCALE_AT]).clip(25, 600)

    graph = network_to_onnx(design, weights)
    panel = Panel({"net": Network(graph)}, blank_history(), UTC)
    state, before, after = panel.start(events[0].time_s), {}, []
    for event in events:
        moment = panel.advance(state, event.time_s)
        before.setdefault(event.time_s, panel.opinions(state, moment, 49).curves[0, 0, ITEMS])
        (panel.add_reading if event.is_reading else panel.add_input)(state, moment, event)
        if event.is_reading:
            after.append(panel.opinions(state, moment, 49).curves[0, 0, ITEMS])
    np.testing.assert_allclose(after, trained[:, AT_READING], atol=0.02)
    np.testing.assert_allclose(
        [before[e.time_s] for e in events if e.is_reading][1:], trained[:-1, BEFORE_NEXT], atol=0.02
    )
    assert all(np.array_equal(value, weights_from_onnx(graph)[name]) for name, value in weights.items())


@pytest.mark.parametrize(
    ("design", "bptt"), [(SMALL, "windows"), (SMALL, "stateful"), (replace(SMALL, decoder="teacher-forcing"), "whole")]
)
def test_each_way_of_training_learns_and_keeps_the_signs(design, bptt):
    examples, schedule = make_examples(tabulate(person()[:500], UTC)), Schedule(bptt, 60, 1e-2, batch=8, window=16)
    share, start = np.ones(len(examples.first)), initial_weights(design, np.random.default_rng(0))
    weights = train_network(design, schedule, start, examples, share, 0)
    batch = next(batches(examples, share, Schedule("whole"), design.head_units, np.random.default_rng(0)))
    blank = (np.zeros((1, design.units), np.float32),) * 2
    judge = jax.jit(lambda w: loss(w, design, blank, batch)[0])
    assert judge(weights) < 0.7 * judge(start)
    assert all(weights[name].min() >= 0 for name in NEVER_NEGATIVE)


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
