import numpy as np
import pytest

from glycast.model.forecast import POINTS, Forecast
from glycast.model.outlook.mix import AHEAD_MIN, USUAL_MIX, OutlookInputs, compose
from glycast_trainer.models.outlook.choosing import FAR, choose_mix
from glycast_trainer.models.outlook.trials import OutlookTrial

PRIOR = USUAL_MIX._replace(weights=np.full(4, 0.25))


def trials_where_right_is(view, noise=0.1, short_error=0.0):
    random, trials = np.random.default_rng(view), []
    for _ in range(60):
        views = 150 + 30 * np.sin(AHEAD_MIN / 200 + random.uniform(0, 7, (4, 1)))
        mean = np.interp(5 * np.arange(POINTS), AHEAD_MIN, views[view]) + short_error
        short = Forecast(0.0, mean, 0.8 * mean, 1.2 * mean, np.zeros(POINTS))
        truth = views[view] * np.exp(random.normal(0, noise, len(AHEAD_MIN)))
        trials.append(OutlookTrial(OutlookInputs(short, views, 150.0, 35.0, 0.0, 150.0), truth))
    return trials


@pytest.mark.parametrize("view", range(4))
def test_ample_validation_gives_the_weight_to_the_view_that_was_right(view):
    weights = choose_mix(PRIOR, trials_where_right_is(view), independent=2000).weights
    assert weights[view] > 0.9
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)


def test_scant_validation_hardly_moves_the_prior_and_none_leaves_it():
    assert choose_mix(PRIOR, trials_where_right_is(2, noise=0.3), independent=3).weights[2] < 0.3
    assert choose_mix(PRIOR, [], independent=1) is PRIOR


@pytest.mark.parametrize("noise", [0.2, 0.4])
def test_the_band_comes_to_hold_nine_readings_in_ten(noise):
    trials = trials_where_right_is(0, noise)
    mix, held = choose_mix(PRIOR, trials, independent=5000), []
    for ingredients, truth in trials:
        _, lower, upper = compose(mix, ingredients)
        held.append(((lower < truth) & (truth < upper))[FAR])
    assert np.mean(held) == pytest.approx(0.9, abs=0.02)


def test_a_biased_short_forecast_gives_way_sooner():
    assert choose_mix(PRIOR, trials_where_right_is(0, short_error=-40), 100).reach_min < 0.5 * PRIOR.reach_min
