import contextlib
import json
import random
from dataclasses import replace

import numpy as np
import pytest

from glycast.core.calibration import Calibration, shifted
from glycast.core.drive import Driver, driver_at
from glycast.core.evidence.clock import ClockReading
from glycast.core.experience import Experience
from glycast.core.monitor import Monitor
from glycast.core.outputs import Alert, ForecastUpdate, RecordUpdate
from glycast.core.rendering import render
from glycast.domain.events import Event
from glycast.gateway.storage.journal import Journal
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.evaluation.lows import score_warnings
from glycast_trainer.models.event_columns import tabulate
from support.gateways import UTC, quick_model


def calibrated(true_p, said_p, dips_a_day, days=28):
    """Each dip is one reading at risk, which a low follows with the true probability."""
    chance, calibration = random.Random(0), Calibration()
    for step in range(days * 96):
        since_dip = step % (96 // dips_a_day)
        mg_dl = 60.0 if since_dip == 1 and chance.random() < true_p else 100.0
        calibration = calibration.after(1e9 + 900 * step, mg_dl, said_p if since_dip == 0 else 0.0)
    return calibration


@pytest.mark.parametrize("true_p", [0.15, 0.3, 0.5])
def test_the_probability_comes_to_match_how_often_lows_follow(true_p):
    assert shifted(0.3, calibrated(true_p, 0.3, dips_a_day=12).offset) == pytest.approx(true_p, abs=0.05)


def days_with_lows(days):
    return [replace(e, value=max(e.value - 45, 40.0)) if e.is_reading else e for e in simulate(days, seed=5)]


@pytest.mark.slow
def test_the_record_agrees_with_the_evaluations_own_scoring():
    events = days_with_lows(5)
    driver = driver_at(events[0].time_s, quick_model().forecaster, PersonSettings())
    outputs = [
        *driver.play((event.time_s, [event]) for event in events),
        *driver.wait_until(events[-1].time_s + 4 * 3600),
    ]
    record = [each for each in outputs if isinstance(each, RecordUpdate)][-1]
    alerts = (each for each in outputs if isinstance(each, Alert) and each.state != "cleared")
    rung_min = np.array([each.time_s / 60 for each in alerts if each.kind == "low_soon"])
    readings = [event for event in events if event.is_reading]
    score = score_warnings(tabulate(readings, UTC), rung_min)
    assert score.lows >= 3 and record.readings == pytest.approx(len(readings), abs=5)
    assert (record.lows, record.lows_warned, record.false_warnings) == pytest.approx(
        (score.lows, score.caught, score.false), abs=1
    )
    truth = {round(each.time_s / 300): each.value for each in readings}
    forecasts = [each.forecast for each in outputs if isinstance(each, ForecastUpdate) and each.forecast.reading]
    errors = [abs(each.mean[12] - truth[at]) for each in forecasts if (at := round(each.time_s / 300) + 12) in truth]
    hour = render(record, "me", "mmol/L").payload["forecasts"][1]
    assert hour["ahead_min"] == 60 and hour["mean_error"] == pytest.approx(np.mean(errors) / 18, rel=0.15)


@pytest.mark.slow
def test_what_is_learnt_is_the_same_after_late_events_and_a_restart(tmp_path):
    events = days_with_lows(3)
    now_s, late = events[-1].time_s, events[-200]

    def experience_after(store, sent):
        driver = Driver(Monitor(PersonSettings(), UTC, quick_model(), store, ClockReading(now_s, now_s)), now_s)
        list(driver.send(sent))
        return json.loads(json.dumps(driver.monitor.curves.experience))

    with contextlib.closing(Journal(tmp_path)) as journal:
        whole = experience_after(journal.store("whole"), events)
        experience_after(journal.store("me"), [event for event in events if event is not late])
    with contextlib.closing(Journal(tmp_path)) as journal:
        assert experience_after(journal.store("me"), [late]) == whole
    assert Experience.from_json(whole).calibration.offset != 0


def test_a_pumps_small_corrections_do_not_restart_the_wait_for_a_meal():
    experience = Experience(dosed_s=1.0, on_board_u=8.0)
    assert experience.after_bolus(Event(2.0, "bolus", 0.4)).dosed_s == 1.0
    assert experience.after_bolus(Event(2.0, "bolus", 4.0)).dosed_s == 2.0
