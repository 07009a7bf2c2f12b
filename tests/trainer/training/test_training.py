import json
from dataclasses import replace

import numpy as np
import pytest

from glycast.cli import main
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.formats.diary import write_diary
from glycast.model.bundle import save_bundle
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.mix import VIEWS
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.models.mixing.validation import gather_validation
from glycast_trainer.models.networks.design import Design
from glycast_trainer.training import TrainOptions, personal, train
from glycast_trainer.training.options import METHODS
from glycast_trainer.training.population import train_population
from support.models import QUICK, UTC, follow, forecaster_for, person, trained


def explained(forecaster, events):
    forecasts = follow(forecaster, events)[1]
    truth, expected = np.array([(forecast.reading.value, forecast.reading.expected) for forecast in forecasts]).T
    return 1 - np.mean((truth - expected) ** 2) / truth.var()


def diary_file(tmp_path, events):
    with (tmp_path / "diary.csv").open("w", newline="") as file:
        write_diary(events, file)
    return str(tmp_path / "diary.csv")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_serves_a_meter_user(method):
    forecaster, later = forecaster_for(method, sensor=False), person(False, 20, seed=9)
    assert explained(forecaster, later) > (-0.1 if method in ("mean", "lem") else 0.1)
    last = follow(forecaster, later)[1][-1]
    assert (last.lower < last.mean).all() and (last.mean < last.upper).all()


@pytest.mark.slow
def test_the_error_model_and_the_inputs_each_add_something():
    later = person(False, 40, seed=9)
    score = {method: explained(forecaster_for(method, sensor=False), later) for method in ("lem", "rnn-fr", "rnn-lem2")}
    assert score["rnn-lem2"] > score["rnn-fr"] > score["lem"]


@pytest.mark.slow
@pytest.mark.parametrize(("sensor", "own_expert"), [(True, "trees"), (False, "esn")])
def test_the_default_fits_only_the_experts_that_help(monkeypatch, sensor, own_expert):
    for unwanted in ("fit_daily", "fit_echo" if sensor else "fit_trees"):
        monkeypatch.setattr(personal, unwanted, lambda *_, name=unwanted: pytest.fail(f"{name} was called"))
    bundle = train(person(sensor, 4 if sensor else 30), TrainOptions("ensemble", UTC, schedule=QUICK))
    assert bundle.networks.keys() == {"rnn-lem", "lm-lem", "gru", own_expert, "untreated"}
    assert bundle.arrays["outlook"]["weights"][VIEWS.index("hcnn")] == 0


@pytest.mark.slow
def test_the_hcnn_method_also_gives_its_daily_curve_to_the_outlook():
    bundle = trained("hcnn")
    assert "outlook-hcnn" in bundle.networks
    assert bundle.arrays["outlook"]["weights"][VIEWS.index("hcnn")] > 0
    assert np.ptp(bundle.arrays["outlook"]["hcnn_mg_dl"]) > 10


@pytest.mark.slow
def test_a_meter_user_can_start_from_a_sensor_users_bundle(tmp_path):
    save_bundle(trained("ensemble"), tmp_path / "sensor")
    bundle = train(person(False, 30), TrainOptions("ensemble", UTC, schedule=QUICK, population=tmp_path / "sensor"))
    assert "esn" in bundle.networks
    assert explained(Forecaster(bundle), person(False, 20, seed=9)) > 0.1


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bundle():
    again, other = (train(person(), TrainOptions("ensemble", UTC, seed, schedule=QUICK)) for seed in (0, 1))
    assert again.files() == trained("ensemble").files()
    assert other.networks["gru"] != again.networks["gru"]


@pytest.mark.slow
def test_the_papers_setting_is_reachable(tmp_path):
    out = tmp_path / "paper"
    arguments = ["train", diary_file(tmp_path, person(False, 30)), "--out", str(out), "--method", "rnn-lem2", "--paper"]
    assert main([*arguments, "--timezone", "Europe/Berlin"]) == 0
    rnn, errors = np.load(out / "rnn-lem2.npz"), np.load(out / "rnn-lem2_errors.npz")
    assert (rnn["step_min"], rnn["hidden"].shape, np.ptp(rnn["daily_mg_dl"])) == (15, (3, 5), 0)
    assert errors["reading_variance"].max() < 0.01
    assert json.loads((out / "manifest.json").read_text())["timezone"] == "Europe/Berlin"


@pytest.mark.slow
def test_train_says_when_the_model_is_no_better_than_the_average(tmp_path, capsys):
    values = np.random.default_rng(0).uniform(70, 250, 400).round()
    noise = [Event(START_S + 20000 * k, "fingerstick", value) for k, value in enumerate(values)]
    for events, said in ((noise, True), (person(False, 30), False)):
        assert main(["train", diary_file(tmp_path, events), "--out", str(tmp_path / "b"), "--method", "lm-lem"]) == 0
        assert ("no better than guessing your average" in capsys.readouterr().out) == said


@pytest.mark.parametrize("events", [[], person()[:300], person(False, 30)[:25]])
def test_too_little_data_is_told_how_much_it_takes(events):
    with pytest.raises(GlycastError, match="at least 20 over 3 days"):
        train(events, TrainOptions("mean", UTC))


@pytest.mark.slow
@pytest.mark.parametrize(
    "events",
    [
        [Event(START_S + 14000 * k, "fingerstick", 100 + 7 * (k % 9)) for k in range(20)],
        [Event(START_S + 300 * k, "cgm", 100) for k in range(900)],
        [Event(86400.0 * 365 * 20, "cgm", 100), *person(days=4), Event(START_S + 9e7, "cgm", 100)],
    ],
    ids=["the least", "a flat line", "stray dates"],
)
def test_awkward_diaries_still_train(events):
    forecaster = Forecaster(train(events, TrainOptions("ensemble", UTC, schedule=QUICK)))
    last = follow(forecaster, events[:20])[1][-1]
    assert 40 < last.mean[6] < 300
    assert last.dropped == ()


@pytest.mark.slow
def test_a_population_model_can_be_rebuilt_and_serves_someone_new():
    people = [person(days=4, seed=2), person(days=4, seed=3), person(False, 30)]
    schedule = replace(QUICK, updates=40, learning_rate=3e-3)
    bundle = train_population(people, UTC, Design(), schedule, 0, lambda _: None)
    assert explained(Forecaster(bundle, UTC), person(False, 20, seed=9)) > 0.15


@pytest.mark.slow
def test_making_fewer_of_the_shortest_forecasts_changes_none_that_are_kept():
    events = [event for event in person(days=3) if not 40 < (event.time_s - START_S) / 3600 < 42]
    ensemble, from_s, later_s = forecaster_for("ensemble").ensemble, START_S + 86400, START_S + 2 * 86400
    every, fewer = gather_validation(ensemble, events, from_s), gather_validation(ensemble, events, from_s, later_s)
    every[0] = every[0].rows(every[0].due_min >= later_s / 60)
    assert len(fewer[0].mg_dl) == 288
    for wanted, kept in zip(every, fewer, strict=True):
        assert np.array_equal(wanted.due_min, kept.due_min) and np.allclose(wanted.means, kept.means)
