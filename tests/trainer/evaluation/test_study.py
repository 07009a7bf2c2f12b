from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.events import Event, settle
from glycast.model.outlook.day_ahead import Outlook
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.evaluation.day_ahead import judge_day_ahead
from glycast_trainer.evaluation.oddities import find_oddities
from glycast_trainer.evaluation.split import Split, split_by_time
from support.models import UTC, person
from support.studies import series, study_of


def oddities(events):
    return dict(find_oddities(split_by_time(settle(events), UTC)))


def test_a_clean_diary_has_no_oddities():
    assert oddities(person(False, 45)) == {}


def test_each_oddity_is_found():
    def day(event):
        return (event.time_s - START_S) / 86400

    events = [e for e in person(True, 9) if not (2 <= day(e) < 2.25 or (int(day(e)) == 4 and e.kind == "carbs"))]
    events = [replace(e, value=123.0) if e.is_reading and 1 <= day(e) < 1.2 else e for e in events]
    events = [replace(e, value=e.value * 1.4) if e.is_reading and day(e) >= 6 else e for e in events]
    events += [Event(START_S + 90, "cgm", 400.0, "high"), Event(START_S + 3 * 86400, "bolus", 80.0)]
    events += [Event(START_S + 5 * 86400 + seconds, "carbs", 60.0) for seconds in (0, 40)]
    found = oddities(events)
    expected = {"gaps", "spike", "stuck", "off-scale", "large-bolus", "days-without-carbs", "repeated-carbs"}
    assert found.keys() == expected | {"short", "shift"}
    assert "6 hours, from 2026-01-02" in found["gaps"]
    assert "80 units on 2026-01-04" in found["large-bolus"]
    assert "no-carbs" in oddities(e for e in events if e.kind != "carbs")


@pytest.mark.slow
def test_nights_are_judged_by_their_own_readings():
    values = [120] * (9 * 288)
    for night in (1, 5):  # a low at two in the morning after these days
        values[(night + 1) * 288 + 24] = 60
    values[8 * 288 - 12 : 8 * 288 + 84] = [None] * 96
    split, flat = Split(series(values), START_S + 4.5 * 86400, UTC), np.ones(97)

    def outlook(day, risk):
        time_s = START_S + 86400 * day + 23 * 3600
        return Outlook(time_s, 15, 130 * flat, 100 * flat, 160 * flat, 0 * flat, risk, time_s, time_s + 8 * 3600)

    found = judge_day_ahead(split, [outlook(4, 0.1), outlook(5, 0.5), outlook(6, 0.7), outlook(7, 0.9)])
    assert [night.had_low for night in found.nights] == [False, True, False, None]
    assert found.auc == 0.5
    assert found.brier == pytest.approx(((0.1**2 + 0.5**2 + 0.7**2) / 3, (2 * 0.25**2 + 0.75**2) / 3))
    assert (found.scores["outlook"].rmse, found.scores["outlook"].band_pct) == pytest.approx((10, 100))


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [True, False])
def test_the_reports_examples_show_the_model(sensor):
    study = study_of(sensor)
    for dose, curve in study.effects.items():
        assert curve[24] > 3 if dose.kind == "carbs" else curve[24] < 0, dose
    widths = np.mean([fan.above - fan.below for fan in study.fans], axis=0)
    assert widths[-1] > 1.5 * widths[0]
    rmse = {day.rank: day.rmse for day in study.days}
    assert rmse["best"] < study.headline("lm-lem").rmse < max(rmse.values())


@pytest.mark.slow
def test_a_meter_users_picture_jumps_at_a_reading_and_not_before():
    study = study_of(False)
    drawn = dict(study.estimates[:, :2].tolist())
    seen = [(60 * at, value, mean) for at, value, mean in zip(*study.split.test[::4], study.guess.mean, strict=True)]
    seen = [row for row in seen if row[0] - 1 in drawn]
    assert len(seen) >= 15
    assert max(abs(drawn[time_s - 1] - expected) for time_s, _, expected in seen) < 1
    assert sum(abs(drawn[at] - value) for at, value, _ in seen) < sum(abs(mean - value) for _, value, mean in seen) / 2
