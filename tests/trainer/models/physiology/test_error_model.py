from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from glycast_trainer.models.physiology.em import em_step, error_model
from glycast_trainer.models.physiology.grid import Readings
from glycast_trainer.models.physiology.passes import backward, forward, log_densities, whiten


def readings_at(steps, random, between=True):
    count = len(steps)
    lag = random.random(count) * between
    return Readings(np.sort(steps), lag, random.integers(0, 2, count), np.zeros(count), np.zeros(count))


def observation_rows(readings, n):
    rows = np.zeros((len(readings.step), n))
    rows[:, [0, n - 2]], rows[:, [1, n - 1]] = 1 - readings.lag[:, None], readings.lag[:, None]
    return rows


def process_variances(model, carbs):
    variances = np.tile(model.process_variance, (len(carbs), 1))
    variances[:, 0] *= 1 + model.meal_noise * carbs
    return variances


def joint_gaussian(model, readings, carbs):
    """The covariance of all states at once, the matrix that observes them, and the covariance of the readings."""
    n, steps = len(model.transition), len(carbs)
    shocks = block_diag(model.start_covariance, *map(np.diag, process_variances(model, carbs)[:-1]))
    power = [np.linalg.matrix_power(model.transition, k) for k in range(steps)]
    carry = np.block([[power[i - j] if j <= i else np.zeros((n, n)) for j in range(steps)] for i in range(steps)])
    states, observe = carry @ shocks @ carry.T, np.zeros((len(readings.step), steps, n))
    observe[np.arange(len(observe)), readings.step] = observation_rows(readings, n)
    observe = observe.reshape(len(observe), -1)
    return states, observe, observe @ states @ observe.T + np.diag(model.reading_variance[readings.kind])


def draw(model, readings, carbs, random):
    state = random.multivariate_normal(np.zeros(len(model.transition)), model.start_covariance)
    states = []
    for variances in process_variances(model, carbs):
        states.append(state)
        state = model.transition @ state + random.normal(size=len(state)) * np.sqrt(variances)
    seen = (np.array(states)[readings.step] * observation_rows(readings, len(state))).sum(axis=1)
    return seen + random.normal(size=len(seen)) * np.sqrt(model.reading_variance[readings.kind])


@pytest.mark.parametrize("coefficients", [[0.9], [1.5, -0.6], [1.1, -0.1, -0.15]])
@pytest.mark.parametrize("noise", [(4.0, 60.0), (1e-3, 1e-3)])
def test_filter_and_smoother_equal_the_joint_gaussian(coefficients, noise):
    random = np.random.default_rng(len(coefficients))
    model = error_model(np.array(coefficients), 9.0, 0.5, np.array(noise), 1.5, 5.0)
    readings, carbs = readings_at(np.array([0, 3, 4, 4, 17, 18, 31]), random), random.random(40)
    values, n = draw(model, readings, carbs, random), len(model.transition)
    states, observe, among = joint_gaussian(model, readings, carbs)

    filtered = forward(model, readings, values, carbs, True)
    assert log_densities(filtered).sum() == pytest.approx(multivariate_normal(cov=among).logpdf(values), rel=1e-6)
    known = readings.step < 25
    gain = (states @ observe.T)[:, known] @ np.linalg.inv(among[np.ix_(known, known)])
    np.testing.assert_allclose(filtered.mean[25], (gain @ values[known]).reshape(-1, n)[25], atol=1e-5)

    gain = states @ observe.T @ np.linalg.inv(among)
    means, covariances = backward(model, readings, filtered)
    np.testing.assert_allclose(means.ravel(), gain @ values, atol=1e-4)
    posterior = (states - gain @ observe @ states).reshape(40, n, 40, n)
    np.testing.assert_allclose(covariances, np.einsum("kikj->kij", posterior), atol=1e-3)

    columns = random.normal(size=(len(values), 3))
    whitened = np.linalg.solve(np.linalg.cholesky(among), columns)
    np.testing.assert_allclose(whiten(model, readings, filtered, columns), whitened, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_em_never_lowers_the_likelihood(seed):
    random = np.random.default_rng(seed)
    readings = readings_at(random.choice(1500, (100, 900)[seed % 2], replace=False), random)
    carbs, truth = random.random(1500), error_model(np.array([1.4, -0.5]), 16.0, 0.3, np.array([4.0, 64.0]), 2.0, 5.0)
    values, model = draw(truth, readings, carbs, random), error_model(np.array([0.5, 0.1]), 80, 1, [30, 30], 2.0, 5.0)
    likelihoods = []
    for _ in range(30):
        likelihoods.append(log_densities(forward(model, readings, values, carbs, False)).sum())
        model = em_step(model, readings, values, carbs)
    assert all(later >= earlier - 1e-7 for earlier, later in pairwise(likelihoods))
    assert likelihoods[-1] > likelihoods[0] + 0.03 * len(values)


@pytest.mark.slow
def test_em_recovers_known_parameters_with_readings_missing():
    random = np.random.default_rng(5)
    readings, carbs = readings_at(random.choice(6000, 4000, replace=False), random, between=False), np.zeros(6000)
    truth = error_model(np.array([1.5, -0.6]), 25.0, 0.0, np.array([9.0, 64.0]), 0.0, 5.0)
    values, model = draw(truth, readings, carbs, random), error_model(np.array([0.7, 0.0]), 90, 0, [25, 25], 0, 5.0)
    for _ in range(150):
        model = em_step(model, readings, values, carbs)
    np.testing.assert_allclose(model.transition[0, :2], [1.5, -0.6], atol=0.04)
    np.testing.assert_allclose([model.process_variance[0], *model.reading_variance], [25, 9, 64], rtol=0.2)
