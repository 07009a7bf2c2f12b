import argparse
from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.experts.runtime import open_network
from glycast.model.forecaster import Forecaster
from glycast.model.self_check import body_disagreement_mg_dl
from glycast.model.state import DEPOTS, BodyState
from glycast.model.untreated import projection, tracking
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.models.untreated.arguments import add_therapy_arguments, therapy_from_arguments
from glycast_trainer.models.untreated.export import body_to_onnx, with_body
from glycast_trainer.models.untreated.fitting import fit_body
from glycast_trainer.models.untreated.summary import describe, summarise
from support.models import UTC

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def events():
    return simulate(10, seed=3)


@pytest.fixture(scope="module")
def fit(events):
    return fit_body(events, UTC, Therapy())


def scaled(events, factor):
    return [replace(e, value=e.value * factor) if e.kind in ("bolus", "basal") else e for e in events]


@slow
def test_the_fit_finds_the_made_up_persons_insulin_though_boluses_come_with_meals(fit):
    # In the simulation a unit clears 27% of glucose, 33 mg/dL from 140, less what the liver makes up meanwhile.
    assert 20 < summarise(fit)["unit_mg_dl"]["value"] < 42


@slow
def test_readings_pull_a_wrong_setting_toward_the_truth(events, fit):
    found = fit.body["insulin_mg_dl_per_u"]
    assert fit_body(events, UTC, Therapy(isf_mg_dl_per_u=3 * found)).body["insulin_mg_dl_per_u"] < 2.4 * found


@slow
@pytest.mark.parametrize("factor", [0.2, 4.5])
def test_a_child_and_a_resistant_adult_are_fitted_alike(events, fit, factor):
    body = fit_body(scaled(events, factor), UTC, Therapy()).body
    assert factor * body["insulin_mg_dl_per_u"] == pytest.approx(fit.body["insulin_mg_dl_per_u"], rel=0.1)


@slow
def test_a_few_fingersticks_leave_more_to_the_prior_than_a_sensor_does(fit):
    sensor, meter = summarise(fit), summarise(fit_body(simulate(4, seed=3, sensor=False), UTC, Therapy()))
    for name in ("unit_mg_dl", "ten_grams_mg_dl", "ten_grams_min"):
        assert 0 < sensor[name]["prior_share"] < meter[name]["prior_share"] <= 1
        assert sensor[name]["range"][0] < sensor[name]["value"] < sensor[name]["range"][1]
    text = " ".join(describe(sensor, "mmol/L"))
    assert f"{sensor['unit_mg_dl']['value'] / 18.016:.1f} mmol/L" in text
    assert "not settings to dose by" in text


@slow
def test_with_no_insulin_in_the_diary_the_gateways_settings_still_count(events):
    fit = fit_body([event for event in events[:1200] if event.is_reading], UTC, Therapy())
    assert "No insulin was logged" in describe(summarise(fit))[0]
    forecaster = Forecaster(with_body(load_bundle(population_path()), fit), UTC)
    falls = []
    for each in (forecaster.with_therapy(Therapy(isf)) for isf in (20, 80)):
        state = each.start(now_s := events[0].time_s)
        plain = each.observe(state, Event(now_s, "cgm", 200))
        falls.append(plain.untreated[-1] - each.what_if(state, now_s, [Event(now_s, "bolus", 1)]).untreated[-1])
    assert falls[1] > 3 * falls[0] > 0


@slow
def test_the_onnx_file_computes_what_the_kernel_does(fit):
    random = np.random.default_rng(0)
    amounts = random.exponential(4, (60, DEPOTS)) * (random.random((60, DEPOTS)) < 0.05)
    for point in random.normal(0, 2, (5, fit.prior.size)):
        body = fit.prior.body(point)
        state, ours = BodyState.blank(), np.empty(len(amounts))
        tracking.begin(body, state, 0.0)
        projection.run_from_rest(body, state, 250.0, amounts, ours)
        theirs = open_network(body_to_onnx(body)).run(None, {"start_mg_dl": np.array([[250.0]]), "amounts": amounts})
        assert theirs[0].ravel() == pytest.approx(ours, abs=1e-8)
    assert body_disagreement_mg_dl(fit.body, body_to_onnx(body)) > 1


@slow
def test_a_bundle_keeps_the_body_and_one_with_impossible_numbers_is_refused(fit, tmp_path):
    save_bundle(with_body(load_bundle(population_path()), fit), tmp_path / "bundle")
    bundle = load_bundle(tmp_path / "bundle")
    assert Forecaster(bundle, UTC, Therapy(300)).untreated.body == fit.body
    for name, value in (("insulin_mg_dl_per_u", -40), ("gut_min", 0), ("insulin_min", 90), ("meal_hours", [1, 2])):
        arrays = {**bundle.arrays, "untreated": {**bundle.arrays["untreated"], name: np.array(value)}}
        with pytest.raises(GlycastError, match=r"damaged: .*untreated"):
            Forecaster(replace(bundle, arrays=arrays), UTC)


def therapy(words, logged_daily_units=None):
    add_therapy_arguments(parser := argparse.ArgumentParser())
    return therapy_from_arguments(parser.parse_args(words.split()), logged_daily_units)


@pytest.mark.parametrize(
    ("words", "daily_units", "mg_dl"),
    [
        ("--isf 45", None, 45),
        ("--isf 2,5", None, 45),
        ("--isf 2.5mmol/L", None, 45),
        ("--isf 4mg/dl", None, 4),
        ("--isf 10", 150, 10),
        ("--isf 10", 8, 180),
        ("--isf 10 --daily-units 8", 150, 180),
    ],
)
def test_a_sensitivity_is_read_in_the_unit_that_was_meant(words, daily_units, mg_dl):
    assert therapy(words, daily_units).isf_mg_dl_per_u == pytest.approx(mg_dl, abs=0.2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--isf 10", "either unit"),
        ("--isf lots", "not a number"),
        ("--carb-ratio nan", "plausible"),
        ("--daily-units 0", "plausible"),
    ],
)
def test_an_unclear_setting_is_refused(words, cause):
    with pytest.raises(GlycastError, match=cause):
        therapy(words)
