import numpy as np
import pytest
from scipy.integrate import odeint

from glycast.domain.errors import GlycastError
from glycast_trainer.models.hcnn import largest_exponent
from glycast_trainer.models.hcnn.embedding import (
    correlation_dimension,
    embedding_dimension,
    fundamental_frequency,
    time_lag,
)
from mackey_glass import mackey_glass

N = np.arange(2000)


def logistic(rate):
    x = [0.3]
    for _ in range(2500):
        x.append(rate * x[-1] * (1 - x[-1]))
    return np.array(x[500:])


def henon():
    x = [0.0, 0.0]
    for _ in range(2600):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[100:])


def lorenz(step):
    def flow(v, _):
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]

    return odeint(flow, [1, 1, 1], step * np.arange(11000))[1000:, 0]


def test_exponent_of_the_logistic_map_is_log_two():
    assert largest_exponent(logistic(4.0), 1, 1) == pytest.approx(np.log(2), rel=0.03)


def test_exponent_agrees_with_the_mean_log_slope_of_a_map():
    x = logistic(3.8)
    assert largest_exponent(x, 2, 1) == pytest.approx(np.log(np.abs(3.8 * (1 - 2 * x))).mean(), rel=0.05)


def test_exponent_of_the_henon_map():
    assert largest_exponent(henon(), 2, 1) == pytest.approx(0.419, rel=0.06)


@pytest.mark.slow
def test_exponent_of_the_lorenz_flow():
    assert largest_exponent(lorenz(0.02), 5, 5) / 0.02 == pytest.approx(0.906, rel=0.25)


@pytest.mark.parametrize("series", [np.sin(0.3 * N), np.sin(0.3 * N) + np.sin(0.1854 * N), logistic(3.5), 0.0 * N])
def test_exponent_of_a_regular_series_is_about_zero(series):
    assert abs(largest_exponent(series, 4, 5)) < 0.002


@pytest.mark.parametrize("series", [np.sin(N[:30]), np.where(N == 50, np.nan, np.sin(N))])
def test_exponent_refuses_a_short_or_broken_series(series):
    with pytest.raises(GlycastError, match="samples with no gap"):
        largest_exponent(series, 3, 2)


@pytest.mark.parametrize("period", [8, 20, 48, 100])
def test_lag_of_a_sine_is_a_quarter_period(period):
    assert time_lag(50 + np.sin(2 * np.pi * N / period)) == period // 4


def test_correlation_dimension_of_a_loop_and_of_the_henon_attractor():
    assert correlation_dimension(np.sin(0.3 * N), 3, 5) == pytest.approx(1.0, abs=0.1)
    assert correlation_dimension(henon(), 2, 1) == pytest.approx(1.22, abs=0.12)


def test_embedding_dimension_grows_with_the_system():
    assert embedding_dimension(np.sin(0.3 * N), 5) <= 2
    assert embedding_dimension(mackey_glass(1500, 2), 6) in (3, 4)
    assert embedding_dimension(np.random.default_rng(0).normal(size=2000), 1) >= 6


@pytest.mark.parametrize("seed", range(8))
def test_fundamental_of_a_noisy_wave_with_gaps(seed):
    random = np.random.default_rng(seed)
    period = random.uniform(5, 150)
    series = np.sin(2 * np.pi * N / period) + random.normal(0, 0.5, len(N))
    series[random.random(len(N)) < 0.2] = np.nan
    assert 1 / fundamental_frequency(series) == pytest.approx(period, rel=0.01)


def test_fundamental_of_spikes_whose_overtone_is_strongest():
    phase = N[:507] % 290 - 60.0
    assert 1 / fundamental_frequency(phase * np.exp(-((phase / 6) ** 2))) == pytest.approx(290, abs=1)
