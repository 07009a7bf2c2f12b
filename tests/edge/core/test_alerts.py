from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from glycast.core.alerts.snoozes import check_snooze
from glycast.core.drive import driver_at, record, ring
from glycast.core.outputs import Alert, AssessmentUpdate
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, event_order
from glycast.domain.times import format_time
from glycast.settings import AlertSettings, Night, PersonSettings
from glycast_trainer.demo.simulation import simulate
from support.expectations import population_forecaster
from support.gateways import UTC, quick_model

NOON_S = 1768478400.0


def readings(values, every_min=5, kind="cgm", start_s=NOON_S):
    return [Event(start_s + 60 * every_min * index, kind, float(value)) for index, value in enumerate(values)]


def said(alerts, *kinds):
    return [(round((a.time_s - NOON_S) / 60), a.kind, a.state) for a in alerts if a.kind in kinds]


class Faulty:
    """A forecaster that fails in one way from its third reading on."""

    zone = UTC

    def __init__(self, fault):
        self._real, self._fault, self.start = quick_model().forecaster, fault, quick_model().forecaster.start

    def observe(self, state, event):
        forecast = self._real.observe(state, event)
        return forecast if event.time_s < NOON_S + 600 else self._fault(forecast)

    def forecast(self, state, time_s):
        return self._fault(self._real.forecast(state, time_s))


@pytest.mark.parametrize(
    "fault", [lambda f: 1 / 0, lambda f: replace(f, upper=f.upper * np.nan)], ids=["raises", "nan"]
)
def test_a_measured_low_rings_when_the_model_fails(fault):
    recording = record(readings([120, 110, 95, 80, 65, 50]), Faulty(fault))
    assert len(recording.forecasts) == 2
    assert said(recording.alerts, "low", "urgent_low") == [
        (20, "low", "raised"),
        (25, "low", "cleared"),
        (25, "urgent_low", "raised"),
    ]


def alerts_for(events, person=None):
    return record(events, quick_model().forecaster, person).alerts


def test_a_low_at_the_threshold_does_not_flap():
    alerts = alerts_for(readings([69, 71, 69, 72, 68, 73, 74, 75]))
    assert said(alerts, "low") == [(0, "low", "raised"), (20, "low", "repeated"), (35, "low", "cleared")]


def test_two_sensors_that_take_turns_do_not_flap():
    alerts = alerts_for(readings([65, 90] * 12, every_min=2.5))
    assert [state for _, _, state in said(alerts, "low")].count("raised") == 2


def test_a_sensor_does_not_overrule_a_low_fingerstick():
    events = sorted(
        [*readings([110, 111, 110, 112, 111, 110]), Event(NOON_S + 240, "fingerstick", 60.0)], key=event_order
    )
    assert said(alerts_for(events), "low") == [(4, "low", "raised"), (19, "low", "repeated"), (20, "low", "cleared")]


def test_night_has_its_own_threshold_and_a_kind_can_be_off():
    night = Night(time(22), time(7), AlertSettings(low_mg_dl=90))
    person = PersonSettings(zone=UTC, night=night, alerts=AlertSettings(off=frozenset({"high"})))
    events = readings([85, 86, 85], start_s=NOON_S + 595 * 60)
    assert said(alerts_for(events, person), "low") == [(600, "low", "raised")]
    assert said(alerts_for(readings([300, 310]), person), "high", "high_soon") == []


def test_a_fifteen_minute_sensor_may_miss_one_reading():
    events = readings([120, 121, 122, 121, 0, 123, 0, 0, 122], every_min=15)
    alerts = alerts_for([event for event in events if event.value])
    assert said(alerts, "no_data") == [(110, "no_data", "raised"), (120, "no_data", "cleared")]


def test_a_low_that_nobody_measures_again_is_no_all_clear():
    alerts = alerts_for(readings([60, 100], every_min=120, kind="fingerstick"))
    ending = next(alert for alert in alerts if alert.state == "cleared")
    assert (ending.kind, ending.replaced_by) == ("low", "check_glucose")


def test_an_urgent_low_cannot_be_snoozed_for_long():
    with pytest.raises(GlycastError, match="up to 60 minutes"):
        check_snooze("urgent_low", 480)


def test_ringing_a_recording_equals_running_the_core_again():
    events = [replace(e, value=max(e.value - 45, 40.0)) if e.is_reading else e for e in simulate(2, seed=5)]
    keen = PersonSettings(alerts=AlertSettings(sensitivity="high", low_mg_dl=80))
    recording = record(events, quick_model().forecaster)
    assert len(recording.forecasts) == sum(event.is_reading for event in events)
    assert ring(recording, keen) == alerts_for(events, keen) != recording.alerts


@pytest.mark.parametrize("values", [(66, 52, 61, 52, 85, 112), (75, 66, 82, 66, 104, 112)])
def test_a_low_that_has_wavered_still_ends_once_glucose_is_well_back(values):
    *_, last = (each for each in alerts_for(readings(values)) if each.kind in ("low", "urgent_low"))
    assert (last.state, last.replaced_by, last.time_s) == ("cleared", None, NOON_S + 20 * 60)


def test_a_backfill_is_not_warned_of_from_a_forecast_that_lacks_its_newest_reading():
    driver = driver_at(NOON_S, population_forecaster(), PersonSettings())
    history = readings([88 - minute for minute in range(12)] + [77 + minute for minute in range(15)], every_min=1)
    list(driver.wait_until(history[-1].time_s))
    for reading in history:  # one by one, as a broker hands over what it has kept
        driver.monitor.submit([reading], driver.moment)
    outputs = []
    while driver.monitor.busy:
        outputs += driver.monitor.advance(driver.moment, budget=4)
    assert [each for each in outputs if isinstance(each, Alert)] == []
    assert not any(each.assessment.state.startswith("low") for each in outputs if isinstance(each, AssessmentUpdate))


@pytest.mark.parametrize(("kind", "value"), [("cgm", 44), ("fingerstick", 44), ("bolus", 60)])
def test_an_entry_that_comes_together_with_its_deletion_raises_nothing(kind, value):
    driver = driver_at(NOON_S, quick_model().forecaster, PersonSettings())
    sent = [{"time": format_time(NOON_S), "kind": kind, "value": value, "id": "a"}, {"id": "a", "deleted": True}]
    outputs = [*driver.send(sent), *driver.wait_until(NOON_S + 70)]
    assert [each for each in outputs if isinstance(each, Alert)] == []


def test_a_low_that_returns_only_because_the_limit_has_risen_is_not_taken_to_waver():
    person = PersonSettings(night=Night(time(12, 12), time(20), AlertSettings(low_mg_dl=90)))
    alerts = alerts_for(readings([66, 69, 87, 88, 103]), person)
    assert said(alerts, "low")[-3:] == [(10, "low", "cleared"), (12, "low", "raised"), (20, "low", "cleared")]


def test_a_fingerstick_that_is_logged_long_after_it_was_taken_gives_no_all_clear():
    driver = driver_at(NOON_S, quick_model().forecaster, PersonSettings())
    events = [*readings([110, 112] * 4), Event(NOON_S + 360, "fingerstick", 60.0)]
    sent = [(each.time_s, [each]) for each in sorted(events, key=event_order)]
    outputs = list(driver.play([*sent, (NOON_S + 6000, [Event(NOON_S + 1800, "fingerstick", 105.0)])]))
    *_, last = (each for each in outputs if isinstance(each, Alert) and each.kind == "check_glucose")
    assert (last.state, last.replaced_by) == ("cleared", "no_data")
