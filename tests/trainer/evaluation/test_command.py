import json
from datetime import datetime

import numpy as np
import pytest

from glycast.domain.events import Event
from glycast_trainer.demo.simulation import START_S
from support.models import person
from support.studies import glycast, saved, series


def evaluate(folder, events, *flags):
    return glycast("evaluate", saved(events, folder / "diary.csv"), "--report", folder / "report.html", *flags)


def published(folder, events, split_s, kind):
    """What `train` and `replay` give by themselves, after split_s."""
    early = saved([event for event in events if event.time_s < split_s], folder / "early.csv")
    assert glycast("train", early, "--out", folder / "model", "--method", "lm-lem").status == 0
    lines = glycast("replay", folder / "diary.csv", "--model", folder / "model").out.splitlines()
    messages = [(message["topic"].rpartition("/")[2], message["payload"]) for message in map(json.loads, lines)]
    timed = [(topic, datetime.fromisoformat(body["time"]).timestamp(), body) for topic, body in messages]
    return [[(at, body) for topic, at, body in timed if topic == wanted and at >= split_s] for wanted in kind]


@pytest.mark.slow
def test_a_sensors_scores_are_those_of_train_and_replay(tmp_path):
    events, split_s = person(True, 6, seed=2), START_S + 4 * 86400  # this one has lows in the test days
    found = json.loads(evaluate(tmp_path, events, "--method", "lm-lem", "--json").out)
    forecasts, alerts = published(tmp_path, events, split_s, ("forecast", "alert"))
    by_time = {at: body for at, body in forecasts if "reading" in body}
    pairs = [(body, by_time[at + 3600]["reading"]["value"]) for at, body in by_time.items() if at + 3600 in by_time]
    hour = found["scores"]["lm-lem"]["60"]
    assert hour["readings"] == len(pairs) == 2 * 288 - 12
    assert hour["rmse"] == pytest.approx(np.sqrt(np.mean([(b["mean"][12] - true) ** 2 for b, true in pairs])), abs=0.05)
    inside = [body["lower"][12] <= true <= body["upper"][12] for body, true in pairs]
    assert hour["band_pct"] == pytest.approx(100 * np.mean(inside), abs=0.5)
    rung = [body for _, body in alerts if body["kind"] == "low_soon" and body["state"] != "cleared"]
    assert found["alerts"]["normal"]["warnings_per_day"] == pytest.approx(len(rung) / 2, abs=0.05)
    assert list(found["alerts"]) == ["low", "normal", "high", "nightscout", "trend-line"]
    assert found["alerts"]["high"]["warnings_per_day"] > found["alerts"]["low"]["warnings_per_day"]
    assert len(found["night_low"]["nights"]) == 2
    assert found["outlook"]["outlook"]["readings"] > 288


@pytest.mark.slow
def test_a_meters_scores_are_those_of_train_and_replay(tmp_path):
    events, split_s = person(False, 20), START_S + 13 * 86400
    found = json.loads(evaluate(tmp_path, events, "--method", "lm-lem", "--json", "--test-from", "2026-01-14").out)
    seen = [body["reading"] for _, body in published(tmp_path, events, split_s, ["forecast"])[0] if "reading" in body]
    mean = np.mean([event.value for event in events if event.is_reading and event.time_s < split_s])
    left = sum((one["expected"] - one["value"]) ** 2 for one in seen) / sum((mean - one["value"]) ** 2 for one in seen)
    assert found["scores"]["lm-lem"]["next"]["explained_pct"] == pytest.approx(100 * (1 - left), abs=0.2)
    assert (found["format_version"], found["dense"], found["test"]["readings"]) == (1, False, len(seen))


@pytest.mark.slow
def test_the_table_has_each_method_in_the_unit_asked_for(tmp_path):
    ran = evaluate(tmp_path, person(False, 6), "--method", "mean,lem", "--method", "population", "--unit", "mmol/l")
    rows = {line.split()[0]: line.split()[1:] for line in ran.out.split("\n\n")[0].splitlines()[2:]}
    assert list(rows) == ["mean", "lem", "population", "average", "time-of-day", "last-reading"]
    assert 0.5 < float(rows["average"][0]) < 6
    assert "mean: Too few days to tell" in ran.out
    assert "not settings to dose by" in (tmp_path / "report.html").read_text()  # even `mean` has an untreated curve
    assert (tmp_path / "report.html").stat().st_mode & 0o077 == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "events",
    [
        series([110] * 50, every_min=200, kind="fingerstick"),
        [*person(False, 8), Event(START_S + 4000 * 86400, "fingerstick", 90.0)],
        [*person(False, 4), *(e for e in person(True, 5) if e.time_s >= START_S + 4.7 * 86400)],
    ],
    ids=["flat", "a stray date", "a sensor for the last hours"],
)
def test_odd_diaries_are_evaluated(tmp_path, events):
    ran = evaluate(tmp_path, events, "--method", "lem", "--json")
    assert json.loads(ran.out)["verdict"]["outcome"] == "unclear"
    assert "nan" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "magic"], "unknown method 'magic'"),
        (["--unit", "stone"], "not a glucose unit"),
        (["--test-from", "soon"], "not ISO 8601"),
        (["--test-from", "2027-01-01"], "the readings run from 2026-01-01 to 2026-01-08"),
        (["--report", "absent/report.html"], "a folder that exists"),
        (["--report", "diary.csv"], "is not a glycast report"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    ran = evaluate(tmp_path, person(False, 8), *flags)
    assert ran.status != 0
    assert cause in ran.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["diary.csv"]
    assert (tmp_path / "diary.csv").read_text().startswith("time,")
