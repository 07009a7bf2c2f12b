import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast_trainer.models.hcnn import fit_hcnn
from mackey_glass import mackey_glass

WAVE = np.sin(np.arange(200) / 3)


@pytest.mark.slow
def test_mackey_glass_is_learnt_and_runs_on_without_dying_or_blowing_up():
    series = mackey_glass(820, every=2)
    series = 2 * (series - series.min()) / np.ptp(series) - 1
    model = fit_hcnn(series[:205])
    run = model.free_run(8000)
    assert model.led_by == "inputs"
    assert np.mean((model.one_step() - series[:205]) ** 2) < 0.0038
    assert np.mean((model.predict(25) - series[205:230]) ** 2) < series.var() / 4
    assert np.abs(run).max() < 1.5
    assert run[-500:].std() == pytest.approx(series.std(), rel=0.25)


@pytest.mark.slow
def test_a_train_of_spikes_keeps_its_beat_and_its_units():
    beat = 900 + 400 * np.exp(-(((np.arange(1000) % 90 - 30) / 3) ** 2))
    prediction = fit_hcnn(beat[:170]).predict(830)
    assert np.std(prediction - beat[170:]) < 0.2 * beat.std()


@pytest.mark.slow
def test_a_noisy_rhythm_with_gaps_stays_in_phase_when_its_period_is_given():
    random = np.random.default_rng(0)
    rhythm = 65 + 12 * np.tanh(2 * np.sin(2 * np.pi * np.arange(24 * 400) / 24))
    seen = rhythm[:500] + random.normal(0, 3, 500)
    seen[:3] = seen[100:140] = seen[-5:] = np.nan
    prediction = fit_hcnn(seen, period=24, led_by="generators").predict(len(rhythm) - 500)
    assert np.sqrt(np.mean((prediction - rhythm[500:])[-240:] ** 2)) < 1.5


@pytest.mark.slow
def test_a_seed_gives_the_same_network():
    first, again, other = (fit_hcnn(WAVE, led_by="generators", seed=seed).network.weights for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.slow
@pytest.mark.parametrize("series", [np.arange(80) % 2, np.arange(80.0), np.arange(80) == 40, 1e12 + WAVE[:80]])
def test_an_awkward_series_gives_a_finite_prediction(series):
    assert np.isfinite(fit_hcnn(series, led_by="generators").predict(500)).all()


@pytest.mark.parametrize(
    ("series", "options", "cause"),
    [
        (WAVE[:20], {}, "has 20"),
        (np.full(200, np.nan), {}, "has 0"),
        (np.arange(30_000), {}, "has 30,000"),
        (np.ones(200), {}, "never changes"),
        (np.append(WAVE, np.inf), {}, "finite"),
        (WAVE.reshape(2, -1), {}, "one row"),
        (WAVE, {"period": 1}, "period"),
        (WAVE, {"period": np.nan}, "period"),
        (WAVE, {"lag": 0}, "lag"),
        (WAVE, {"lag": 50, "dimension": 5}, "half the series"),
        (WAVE, {"led_by": "luck"}, "led by"),
        (WAVE, {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(series, options, cause):
    with pytest.raises(GlycastError, match=cause):
        fit_hcnn(series, **options)
