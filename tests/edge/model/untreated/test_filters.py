"""The filter of the untreated curve, against Gaussian algebra done the long way."""

import numpy as np
import pytest
from scipy.stats import t as student

from glycast.model.state import (
    DRIFT,
    EATING,
    FASTING,
    GLUCOSE,
    ORDER,
    SENSITIVITY,
    SENSOR_ERROR,
    STOMACH,
    SURGE,
    BodyState,
)
from glycast.model.untreated import filters, tracking
from glycast.model.untreated.parameters import body_from

pytestmark = pytest.mark.slow

STEADY = {"noise_growth_share": 0}


def started(**values):
    body, state = body_from(values), BodyState.blank()
    tracking.begin(body, state, 0.0)
    return body, state


def stepped(body, state, mean, covariance, step):
    moved = state.copy()
    moved["estimate"][FASTING], moved["covariance"][FASTING] = mean, covariance
    filters.predict(body, moved, FASTING, *step)
    return moved["estimate"][FASTING].copy(), moved["covariance"][FASTING].copy()


def linearised(body, state, mean, step):
    """The step's matrix by finite differences of the mean alone, and its noise."""
    none = np.zeros((ORDER, ORDER))
    ends = [
        [stepped(body, state, mean + sign * nudge, none, step)[0] for nudge in 1e-4 * np.eye(ORDER)] for sign in (1, -1)
    ]
    return np.subtract(*ends).T / 2e-4, stepped(body, state, mean, none, step)[1]


def some_covariance(random):
    root = random.normal(size=(ORDER, ORDER))
    return root @ root.T


@pytest.mark.parametrize("mg_dl", [60.0, 150.0, 300.0])
def test_the_covariance_moves_by_the_derivative_of_the_mean(mg_dl):
    random, (body, state), step = np.random.default_rng(0), started(), (4.0, 9.0, 6.0, 1.0, 0.5)
    mean, covariance = random.normal(0, 0.2, ORDER), some_covariance(random)
    mean[GLUCOSE] = mg_dl
    matrix, noise = linearised(body, state, mean, step)
    assert stepped(body, state, mean, covariance, step)[1] == pytest.approx(
        matrix @ covariance @ matrix.T + noise, abs=1e-4
    )


def test_the_disturbances_keep_their_stated_spreads():
    body, state = started(**STEADY)
    for step_min in (1.0, 5.0, 2.5) * 30:
        filters.predict(body, state, FASTING, step_min, 0.0, 0.0, 0.0, 0.0)
    spreads = np.sqrt(np.diag(state["covariance"][FASTING]))[[SURGE, DRIFT, SENSITIVITY, SENSOR_ERROR]]
    names = ("surge_mg_dl_per_min", "drift_mg_dl_per_min", "sensitivity_spread", "sensor_mg_dl")
    assert spreads == pytest.approx([body[name] for name in names])


def test_the_filter_equals_conditioning_the_joint_gaussian():
    random = np.random.default_rng(1)
    body, state = started(
        timing_spread=0.5,
        proportional_share=0,
        kidney_per_min=0,
        sensitivity_spread=1e-4,
        carb_sensitivity_spread=1e-4,
        **STEADY,
    )  # so that it is linear
    steps = [(float(random.uniform(1, 5)), *random.uniform(0, 4, 3).tolist(), 0.2) for _ in range(30)]
    is_sensor = random.random(len(steps)) < 0.8

    # Every state is its mean plus a linear map of the first state's error and of each step's noise.
    mean, sources = state["estimate"][FASTING].copy(), np.zeros((ORDER * (len(steps) + 1),) * 2)
    sources[:ORDER, :ORDER] = state["covariance"][FASTING]
    by_source, read_maps, read_means = np.eye(ORDER, len(sources)), [], []
    for k, step in enumerate(steps):
        own = slice(ORDER * (k + 1), ORDER * (k + 2))
        matrix, sources[own, own] = linearised(body, state, mean, step)
        mean, by_source = stepped(body, state, mean, sources[own, own], step)[0], matrix @ by_source
        by_source[:, own] += np.eye(ORDER)
        read_maps.append(by_source[GLUCOSE] + is_sensor[k] * by_source[SENSOR_ERROR])
        read_means.append(mean[GLUCOSE] + is_sensor[k] * mean[SENSOR_ERROR])
    read = np.array(read_maps)
    among = read @ sources @ read.T + np.diag(np.where(is_sensor, body["noise_mg_dl"], body["meter_mg_dl"]) ** 2)
    readings, across = random.multivariate_normal(read_means, among, method="cholesky"), by_source @ sources @ read.T

    for step, reading, sensed in zip(steps, readings.tolist(), is_sensor.tolist(), strict=True):
        for which in (FASTING, EATING):
            filters.predict(body, state, which, *step)
        filters.update(body, state, reading, sensed)
    gain = across @ np.linalg.inv(among)
    assert state["estimate"][FASTING] == pytest.approx(mean + gain @ (readings - read_means), abs=1e-4)
    assert state["covariance"][FASTING] == pytest.approx(by_source @ sources @ by_source.T - gain @ across.T, abs=1e-3)


def two_hypotheses(random):
    body, state = started()
    state["probability"][:] = 0.7, 0.3
    state["estimate"][:2] = random.normal(0, 2, (2, ORDER))
    state["covariance"][:2] = some_covariance(random), some_covariance(random)
    return body, state


def test_mixing_keeps_the_moments_of_every_way_that_a_step_can_go():
    _, state = two_hypotheses(np.random.default_rng(2))
    meal, ending, size, spread, stomach = 0.15, 0.2, 50.0, 30.0, np.eye(ORDER)[STOMACH]
    fasting, eating = (
        tuple(state[name][k].copy() for name in ("probability", "estimate", "covariance")) for k in range(2)
    )
    begun = [
        (p * meal, x + size * stomach, c + spread**2 * np.outer(stomach, stomach)) for p, x, c in (fasting, eating)
    ]
    ways = {
        FASTING: [(fasting[0] * (1 - meal), *fasting[1:]), (eating[0] * (1 - meal) * ending, *eating[1:])],
        EATING: [(eating[0] * (1 - meal) * (1 - ending), *eating[1:]), *begun],
    }
    filters.mix(state, meal, ending, size, spread)
    for which, parts in ways.items():
        total = sum(p for p, _, _ in parts)
        mean = sum(p * x for p, x, _ in parts) / total
        assert state["probability"][which] == pytest.approx(total)
        assert state["estimate"][which] == pytest.approx(mean)
        covariance = sum(p * (c + np.outer(x - mean, x - mean)) for p, x, c in parts) / total
        assert state["covariance"][which] == pytest.approx(covariance)


def test_a_reading_shifts_the_odds_by_bayes_rule():
    body, state = two_hypotheses(np.random.default_rng(3))
    spreads = np.sqrt(state["covariance"][:2, GLUCOSE, GLUCOSE] + body["meter_mg_dl"] ** 2)
    odds = state["probability"] * student.pdf(25.0, filters.TAIL_DEGREES, state["estimate"][:2, GLUCOSE], spreads)
    filters.update(body, state, 25.0, False)
    assert state["probability"] == pytest.approx(odds / odds.sum())
