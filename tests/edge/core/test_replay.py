import json
from itertools import pairwise

import pytest

from glycast.cli import main
from glycast.domain.times import format_time, parse_time
from glycast.formats.diary import write_diary
from glycast_trainer.demo.simulation import simulate
from support.gateways import quick_bundle, quick_model


@pytest.fixture
def replay(tmp_path, capsys):
    def run(events, *flags, more_rows=""):
        with (tmp_path / "diary.csv").open("w") as file:
            write_diary(events, file)
            file.write(more_rows)
        model = str(quick_bundle())
        capsys.readouterr()
        assert main(["replay", str(tmp_path / "diary.csv"), "--model", model, *flags]) == 0
        lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        return lambda name: [line["payload"] for line in lines if line["topic"].endswith(f"/{name}")]

    return run


@pytest.mark.parametrize("sensor", [True, False])
def test_every_reading_has_its_forecast_and_none_knows_the_future(replay, sensor):
    events = simulate(2, sensor=sensor)
    forecasts = [body for body in replay(events)("forecast") if "reading" in body]
    assert [body["time"] for body in forecasts] == [format_time(e.time_s) for e in events if e.is_reading]
    assert all(len(body[name]) == 49 for body in forecasts for name in ("mean", "lower", "upper", "p_low"))
    middle_s = events[len(events) // 2].time_s
    early = [body for body in replay([e for e in events if e.time_s <= middle_s])("forecast") if "reading" in body]
    assert early == forecasts[: len(early)]


def test_refreshes_come_before_a_forecast_expires(replay):
    events = simulate(1, sensor=False)
    forecasts = replay(events, "--refreshes")("forecast")
    assert len(forecasts) > len(replay(events)("forecast"))
    assert all(parse_time(after["time"]) < parse_time(before["expires"]) for before, after in pairwise(forecasts))
    assert max(body["last_reading"]["age_min"] for body in forecasts if body["last_reading"]) > 120


def test_the_outlook_is_hourly(replay):
    if not hasattr(quick_model().forecaster, "outlook"):
        pytest.skip("this forecaster has no outlook")
    events = simulate(1, sensor=False)
    outlooks = replay(events)("outlook")
    times_s = [events[0].time_s, *(parse_time(body["time"]) for body in outlooks), events[-1].time_s]
    assert max(after - before for before, after in pairwise(times_s)) <= 3600
    assert (len(outlooks[0]["mean"]) - 1) * outlooks[0]["step_min"] >= 1440


def test_bad_rows_are_answered_as_the_gateway_would(replay):
    events = simulate(0.1)
    later = format_time(events[-1].time_s + 300)
    printed = replay(events, more_rows=f"yesterday,cgm,100,\n{later},cgm,5,\n")
    assert ["ISO 8601" in body["reason"] for body in printed("rejected")] == [True, False]
    assert (printed("alert")[-1]["kind"], printed("alert")[-1]["time"]) == ("sensor", later)


def test_the_persons_unit_is_used(replay, tmp_path):
    (tmp_path / "glycast.toml").write_text('[people.ann]\nunit = "mmol/L"')
    events = simulate(0.1)
    mg_dl = replay(events)("forecast")[-1]
    mmol_l = replay(events, "--config", str(tmp_path / "glycast.toml"))("ann/forecast")[-1]
    assert mmol_l["unit"] == "mmol/L"
    for name in ("mean", "lower", "upper"):
        assert [value * 18.016 for value in mmol_l[name]] == pytest.approx(mg_dl[name], abs=0.15)
    assert mmol_l["why"]["other"] * 18.016 == pytest.approx(mg_dl["why"]["other"], abs=0.15)
