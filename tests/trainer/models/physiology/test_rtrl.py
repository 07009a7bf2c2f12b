from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.events import Event, event_order
from glycast.model.experts.runtime import open_network
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.physiology.alternate import errors_and_derivatives
from glycast_trainer.models.physiology.export import rnn_to_onnx
from glycast_trainer.models.physiology.grid import lay_on_grid, responses
from glycast_trainer.models.physiology.passes import forward
from glycast_trainer.models.physiology.priors import build_rnn, prior_for
from glycast_trainer.models.physiology.spec import Spec
from support.models import UTC, follow, forecaster_for, person


def busy_diary():
    """Every channel, and nothing on the grid."""
    random = np.random.default_rng(0)
    kinds = [("bolus", d) for d in ("ultra-rapid", "rapid", "regular")] + [("basal", "nph"), ("basal", "glargine")]
    kinds += [("carbs", d) for d in ("fast", "medium", "slow")] + [("exercise", "regular"), ("exercise", "intense")]
    events = [Event(START_S + random.uniform(0, 2e5), k, random.uniform(2, 20), d) for k, d in kinds * 3]
    for minutes in (None, None, 45.0, None, 90.0):
        events.append(Event(START_S + random.uniform(0, 2e5), "basal_rate", random.uniform(0, 2), minutes=minutes))
    events += [Event(START_S + random.uniform(0, 2e5), "fingerstick", random.uniform(60, 280)) for _ in range(40)]
    return sorted(events, key=event_order)


def random_rnn(table, spec):
    prior = prior_for(table, spec, 0)
    parameters = prior.mean + 0.3 * np.minimum(prior.spread, 1) * np.random.default_rng(1).normal(size=len(prior.mean))
    return prior, parameters


@pytest.mark.parametrize("spec", [Spec(), Spec(teacher_forced=True), Spec(hidden_units=0, step_min=15.0)])
def test_derivatives_equal_finite_differences(spec):
    table = tabulate(busy_diary(), UTC)
    grid, (prior, parameters) = lay_on_grid(table, spec.step_min), random_rnn(table, spec)

    def run(at):
        return errors_and_derivatives(build_rnn(prior, at), grid, spec.harmonics)[0]

    nudges = 1e-5 * np.eye(len(parameters))
    numeric = np.array([run(parameters - nudge)[:, 0] - run(parameters + nudge)[:, 0] for nudge in nudges]).T / 2e-5
    assert np.abs(numeric).max(axis=0).min() > 1e-4
    # The daily curve is run from a table, which is within 0.1% of its harmonics.
    daily = 1 + 2 * spec.harmonics
    np.testing.assert_allclose(run(parameters)[:, 1:-daily], numeric[:, :-daily], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(run(parameters)[:, -daily:], numeric[:, -daily:], atol=3e-3)


def test_the_response_is_the_papers_curve():
    events = [Event(START_S, "cgm", 100), Event(START_S + 77, "bolus", 2), Event(START_S + 36000, "cgm", 100)]
    table = tabulate(events, UTC)
    rnn = build_rnn(*random_rnn(table, Spec(physiology=False)))
    minutes, b = (np.arange(121) * 5 - 77 / 60).clip(0), rnn.rate_per_min[1]
    acting = responses(rnn, lay_on_grid(table, 5.0))[0][1]
    np.testing.assert_allclose(acting, 2 * b**3 / 2 * minutes**2 * np.exp(-b * minutes), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("hidden_units", [0, 3])
def test_onnxruntime_and_numba_agree(hidden_units):
    random, spec = np.random.default_rng(2), Spec(hidden_units=hidden_units, harmonics=0, physiology=False)
    amounts, events = np.zeros((600, 11)), [Event(START_S + 300 * k, "cgm", 100) for k in range(601)]
    for channel, kind, detail in ((1, "bolus", ""), (2, "bolus", "regular"), (6, "carbs", "fast"), (9, "exercise", "")):
        for step in random.choice(600, 12, replace=False):
            amounts[step, channel] = random.uniform(1, 12)
            events.append(Event(START_S + 300.0 * step, kind, amounts[step, channel], detail))
    table = tabulate(sorted(events, key=event_order), UTC)
    rnn = build_rnn(*random_rnn(table, spec))
    ours = 100 - errors_and_derivatives(rnn, lay_on_grid(table, 5.0), 0)[0][1:, 0] - rnn.daily_mg_dl[0]
    theirs = open_network(rnn_to_onnx(rnn)).run(None, {"amounts": amounts})[0].ravel()
    assert np.ptp(ours) > 30
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rnn-lem2", "rnn-tf"])
def test_the_gateway_expects_what_the_trainer_fitted(method):
    forecaster = forecaster_for(method, sensor=False)
    rnn, errors = forecaster.physiology.rnn, forecaster.physiology.errors
    events = [replace(e, time_s=e.time_s - 3e5) for e in busy_diary()] + person(False, 30)[:60]
    grid = lay_on_grid(tabulate(events, UTC), rnn.step_min)
    columns, carbs = errors_and_derivatives(rnn, grid, 4)
    fitted = grid.readings.mg_dl - forward(errors, grid.readings, columns[:, 0].copy(), carbs, False).innovation
    live = [forecast.reading.expected for forecast in follow(forecaster, events)[1]]
    np.testing.assert_allclose(live, fitted.clip(25, 600), atol=1e-5)
