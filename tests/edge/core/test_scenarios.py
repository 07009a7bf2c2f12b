"""What goes wrong in homes. Each file in tests/scenarios has its test here, and `glycast replay` runs it too."""

import json
from pathlib import Path

import numpy as np
import pytest

from glycast.cli import main
from glycast.commands.scenario import play_scenario, read_scenario
from glycast.core.drive import record
from glycast.core.outputs import Alert, ForecastUpdate, Rejection
from glycast.domain.events import Event, settle
from glycast.domain.times import parse_time
from glycast.settings import PersonSettings
from support.gateways import quick_bundle, quick_model

FOLDER = Path(__file__).with_name("scenarios")
LOWS = ("low_soon", "low", "urgent_low")


class Played:
    def __init__(self, name):
        self.scenario = scenario = read_scenario(FOLDER / f"{name}.toml")
        outputs = list(play_scenario(scenario, quick_model().forecaster, scenario.person or PersonSettings()))
        self.alerts = [each for each in outputs if isinstance(each, Alert)]
        self.updates = [each for each in outputs if isinstance(each, ForecastUpdate)]
        self.readings = [each for each in self.updates if each.forecast.reading]
        self.reasons = [each.reason for each in outputs if isinstance(each, Rejection)]

    def minute(self, time_s):
        return round((time_s - self.scenario.start_s) / 60)

    def rang(self, kind):
        return [self.minute(each.time_s) for each in self.alerts if each.kind == kind and each.state != "cleared"]

    def cleared(self, kind):
        return [self.minute(each.time_s) for each in self.alerts if each.kind == kind and each.state == "cleared"]

    def message(self, kind):
        return next(each.message for each in self.alerts if each.kind == kind)

    def is_as_if(self, *inputs, keep=lambda minute, value: True):
        """Whether the last forecast is that of the kept readings with just these inputs, all on time."""
        start_s = self.scenario.start_s
        sent = (fields for step in self.scenario.steps if step.action == "send" for fields in step.argument)
        readings = {
            (parse_time(fields["time"]) - start_s, fields["value"]) for fields in sent if fields.get("kind") == "cgm"
        }
        events = [Event(start_s + at_s, "cgm", value) for at_s, value in readings if keep(at_s / 60, value)]
        events += [Event(start_s + 60 * at, kind, value, id=str(i)) for i, (at, kind, value) in enumerate(inputs)]
        expected = record(settle(events), quick_model().forecaster).forecasts[-1]
        return np.allclose(self.readings[-1].forecast.mean, expected.mean, atol=1e-9)


def test_daylight_saving():
    played = Played("daylight_saving")
    assert played.rang("low") == [0, 15, 30, 45, 60, 75, 90]
    assert [alert.message[-6:-1] for alert in played.alerts[:5]] == ["02:15", "02:30", "02:45", "02:00", "02:15"]
    assert played.message("low") == "Low: 3.6 mmol/L at 02:15."
    assert len(played.readings) == 19


def test_future_reading():
    played = Played("future_reading")
    assert len(played.reasons) == 1 and "60 minutes in the future" in played.reasons[0]
    assert len(played.readings) == 7
    assert played.rang("no_data")[0] == 50
    assert not played.rang("urgent_low")


def test_clock_behind():
    played = Played("clock_behind")
    assert not played.reasons and len(played.readings) == 12
    assert played.rang("low") == [20, 35, 50]
    assert not played.rang("no_data")


def test_clock_behind_unawares():
    played = Played("clock_behind_unawares")
    assert len(played.reasons) == 1  # the first reading, which is taken once the second confirms it
    assert played.is_as_if()
    assert played.rang("low") == [20, 35, 50]


def test_two_routes():
    played = Played("two_routes")
    assert [update.ignored for update in played.readings] == ["", "twin"] * 6 + [""] * 6
    assert played.is_as_if(keep=lambda minute, value: value == int(value))


def test_delivered_again():
    played = Played("delivered_again")
    assert played.is_as_if((11, "carbs", 40), (11, "bolus", 4))
    assert not played.is_as_if((11, "carbs", 40), (11, "bolus", 3))


def test_meals_in_one_minute():
    played = Played("meals_in_one_minute")
    assert played.is_as_if((11, "carbs", 20), (11, "carbs", 20), (11, "carbs", 10))
    assert not played.is_as_if((11, "carbs", 20), (11, "carbs", 10))


def test_late_meal():
    played = Played("late_meal")
    assert played.is_as_if((26, "carbs", 55))
    assert not played.is_as_if((21, "carbs", 30))
    assert len(played.reasons) == 1 and "deleted" in played.reasons[0]


def test_backfill():
    played = Played("backfill")
    assert played.is_as_if()
    assert not played.rang("low") and not played.rang("urgent_low")
    assert played.cleared("no_data") == [190]


def test_every_minute():
    played = Played("every_minute")
    assert played.rang("urgent_low") == [47, 52, 57, 62, 67]
    assert played.rang("low")[:2] == [31, 46]
    active = set()
    for alert in played.alerts:
        active.discard(alert.kind) if alert.state == "cleared" else active.add(alert.kind)
        assert len(active.intersection(LOWS)) <= 1
    assert not active
    assert [alert.replaced_by for alert in played.alerts if alert.kind == "urgent_low"][-1] == "low"


def test_off_scale_low():
    played = Played("off_scale_low")
    assert played.rang("urgent_low") == [10, 15, 20, 25, 30, 35, 40]
    assert "LOW" in played.message("urgent_low")
    assert not played.reasons and not played.rang("no_data")


def test_error_code():
    played = Played("error_code")
    assert played.is_as_if(keep=lambda minute, value: value > 20)
    assert played.rang("sensor") == [10] and played.cleared("sensor") == [20]
    assert "fingerstick" in played.message("sensor")
    assert not any(played.rang(kind) for kind in LOWS)


def test_wrong_unit():
    played = Played("wrong_unit")
    assert len(played.readings) == 3 and not played.alerts
    assert [("mg/dL" in reason, "mmol/L" in reason) for reason in played.reasons] == [(True, True)] * 2


def test_spike():
    played = Played("spike")
    assert all(90 < update.forecast.mean[:7].min() <= update.forecast.mean[:7].max() < 230 for update in played.updates)
    assert played.rang("sensor") == [30, 95] and not played.rang("high")
    assert played.rang("urgent_low") == [95]


def test_flat_line():
    played = Played("flat_line")
    assert played.rang("sensor") == [120]
    assert played.rang("low") == list(range(0, 181, 15))


def test_fingerstick_disagrees():
    played = Played("fingerstick_disagrees")
    assert played.rang("sensor") == [31]
    assert "180 mg/dL" in played.message("sensor") and "110 mg/dL" in played.message("sensor")
    assert not any(update.ignored for update in played.readings)
    stick = next(update.forecast for update in played.readings if update.newest.kind == "fingerstick")
    assert stick.mean[0] < stick.reading.expected


def test_readings_stop():
    played = Played("readings_stop")
    assert played.rang("no_data")[:3] == [50, 80, 110]
    assert "300 mg/dL at 12:30, 20 min ago" in played.message("no_data")
    assert played.rang("high") == [0]
    widths = [update.forecast.upper[0] / update.forecast.lower[0] for update in played.updates if update.is_refresh]
    assert widths[0] < widths[2] < widths[6]


def test_source_repeats():
    played = Played("source_repeats")
    assert played.rang("sensor")[0] == 130 and played.rang("no_data")[0] == 150
    assert "300 mg/dL since 12:10" in played.message("no_data")
    assert max(played.rang("high")) <= 130
    before, last = (update.forecast for update in (played.readings[20], played.readings[-1]))
    assert last.upper[0] / last.lower[0] > before.upper[0] / before.lower[0]


def test_meter_only():
    played = Played("meter_only")
    assert not played.rang("no_data")
    assert any(245 < minute < 400 for minute in played.rang("check_glucose"))


def test_bad_payloads():
    played = Played("bad_payloads")
    assert len(played.reasons) == 5 and len(played.readings) == 3


def test_low_snoozed():
    played = Played("low_snoozed")
    assert played.rang("low") == [0, 47, 85]


def test_high_snoozed():
    played = Played("high_snoozed")
    assert played.rang("high") == [0] and played.rang("low") == [55]


def test_bolus_without_meal():
    played = Played("bolus_without_meal")
    assert played.rang("low")[0] == 120
    assert 61 <= played.rang("low_soon")[0] <= 110


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_replay_runs_each_file_and_each_has_a_test(path, capsys):
    assert f"test_{path.stem}" in globals()
    assert main(["replay", str(path), "--model", str(quick_bundle())]) == 0
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    alerts = [line["payload"]["message"] for line in printed if line["topic"] == "glycast/me/alert"]
    assert alerts == [alert.message for alert in Played(path.stem).alerts]
