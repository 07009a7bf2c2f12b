import numpy as np
import pytest
from scipy.optimize import minimize

from glycast.model.mixing import averaging
from glycast.model.mixing.costs import glucose_penalty
from glycast_trainer.models.mixing.modes import Period, fit_modes, weights_in_use
from glycast_trainer.models.mixing.validation import ValidationForecasts

SPELL = 300


def switching_forecasts(seed, spells=6):
    """Expert 0 is right in even spells, and expert 1 in odd ones; expert 2 is always mediocre."""
    random, count = np.random.default_rng(seed), SPELL * spells
    due, truth, odd = 5.0 * np.arange(count), random.uniform(80, 220, count), np.arange(count) // SPELL % 2
    noise = np.stack([np.where(odd, 30, 4), np.where(odd, 4, 30), np.full(count, 20)], axis=1)
    means = truth[:, None] + noise * random.normal(size=noise.shape)
    return ValidationForecasts(due - 5, due, truth, truth, np.zeros(count), means, np.ones_like(means))


def modes_for(forecasts, **options):
    return fit_modes([forecasts], np.ones((1, 3)), **options)


@pytest.mark.parametrize(
    ("truth", "forecast", "penalty"), [(50, 80, 2.5), (70, 90, 1.75), (50, 40, 1), (205, 150, 1.5), (300, 200, 2)]
)
def test_gmse_has_its_published_values(truth, forecast, penalty):
    assert glucose_penalty(float(truth), float(forecast)) == pytest.approx(penalty)


@pytest.mark.parametrize("seed", range(5))
def test_weights_minimise_the_chapters_cost(seed):
    forecasts = switching_forecasts(seed)
    modes = modes_for(forecasts)
    windows = averaging.new_windows(modes)
    last = 50 + 70 * seed
    for i in range(last):
        averaging.learn(modes, 0, windows, forecasts.mg_dl[i], forecasts.means[i])
    mode, recent = int(windows.mode[0]), slice(last - averaging.WINDOW, last)

    def cost(weights):
        away = weights - modes.centre[0, mode]
        misfit = (
            0.8 ** np.arange(averaging.WINDOW, 0, -1)
            @ (forecasts.mg_dl[recent] - forecasts.means[recent] @ weights) ** 2
        )
        return (misfit + modes.stiffness[0] * away @ modes.precision[0, mode] @ away) / 1000

    sums_to_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(cost, np.full(3, 1 / 3), bounds=[(0, 1)] * 3, constraints=sums_to_one, tol=1e-12)
    np.testing.assert_allclose(windows.weights[0], best.x, atol=1e-3)


@pytest.mark.parametrize("labelled", [False, True])
def test_the_mix_follows_a_switch_and_beats_every_expert(labelled):
    periods = [Period(300.0 * SPELL * k, 300.0 * SPELL * (k + 1), "ab"[k % 2]) for k in range(6)] if labelled else []
    modes, new = modes_for(switching_forecasts(0), periods=periods), switching_forecasts(1)
    weights = weights_in_use(modes, 0, new)
    np.testing.assert_allclose(weights[0], 1 / 3)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights.min() >= 0
    assert weights[30:SPELL, 0].mean() > 0.75 < weights[SPELL + 30 : 2 * SPELL, 1].mean()
    mixed = np.mean(((weights * new.means).sum(axis=1) - new.mg_dl) ** 2)
    assert mixed < 0.3 * np.mean((new.means - new.mg_dl[:, None]) ** 2, axis=0).min()


def test_modes_do_not_chatter():
    periods = [Period(300.0 * SPELL * k, 300.0 * SPELL * (k + 1), "ab"[k % 2]) for k in range(6)]
    modes, new = modes_for(switching_forecasts(0), periods=periods), switching_forecasts(2)
    windows, seen = averaging.new_windows(modes), []
    for mg_dl, means in zip(new.mg_dl, new.means, strict=True):
        averaging.learn(modes, 0, windows, mg_dl, means)
        seen.append(int(windows.mode[0]))
    assert [seen[SPELL * k + SPELL // 2] for k in range(6)] == [1, 2] * 3
    assert np.count_nonzero(np.diff(seen)) <= 12


def test_the_asymmetric_cost_prefers_the_expert_that_sees_lows():
    count = 60
    means = np.tile([45.0, 75.0, 75.0], (count, 1))
    due = 5.0 * np.arange(count)
    forecasts = ValidationForecasts(
        due - 5, due, np.full(count, 55.0), np.full(count, 55.0), np.zeros(count), means, means
    )
    squared, gmse = (weights_in_use(modes_for(forecasts, asymmetric=way), 0, forecasts)[1] for way in (False, True))
    assert gmse[0] > squared[0] > 1 / 3
