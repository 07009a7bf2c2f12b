from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from glycast.core.alerts.conditions import Conditions
from glycast.core.alerts.policy import AlertPolicy
from glycast.core.alerts.situation import Situation
from glycast.core.alerts.tracker import AlertTracker
from glycast.core.drive import record, ring
from glycast.errors import GlycastError
from glycast.events import Event, event_order
from glycast.settings import AlertSettings, Night, PersonSettings
from glycast_trainer.simulation import simulate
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


class Risk:
    """Stands for a forecast with a given probability of a low."""

    mean = untreated = np.full(49, 100.0)
    daily_carbs_g = 150.0

    def __init__(self, time_s, probability):
        self.time_s, self.low_risk, self.high_risk = time_s, lambda *_: probability, lambda *_: 0.0


def test_low_soon_has_hysteresis_and_a_repeat_and_is_not_called_off_by_a_lull():
    ringing = AlertPolicy(30, raise_p=0.4, clear_p=0.1, repeat_min=20, hold_min=30, check_p=0.2)
    book, risks = (
        AlertTracker(PersonSettings(), UTC, {"normal": ringing}),
        [0.39, 0.4, 0.2, 0.5, 0.1, 0.2, 0.09, 0.09, 0.9],
    )
    alerts = []
    for reading, risk in zip(readings([100] * 9), risks, strict=True):
        alerts += book.update(reading.time_s, Situation(reading, Risk(reading.time_s, risk)))
    assert [(minute, state) for minute, _, state in said(alerts, "low_soon")] == [
        (5, "raised"), (25, "repeated"), (35, "cleared"), (40, "raised"),
    ]  # fmt: skip
    assert (
        alerts[0].message == "Low soon: 40% chance of going under 70 mg/dL by 12:35. Last reading 100 mg/dL at 12:05."
    )
    assert alerts[0].id == alerts[2].id != alerts[3].id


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
        AlertTracker(PersonSettings(), UTC).snooze("urgent_low", 480, NOON_S, Situation())


def test_ringing_a_recording_equals_running_the_core_again():
    events = [replace(e, value=max(e.value - 45, 40.0)) if e.is_reading else e for e in simulate(2, seed=5)]
    keen = PersonSettings(alerts=AlertSettings(sensitivity="high", low_mg_dl=80))
    recording = record(events, quick_model().forecaster)
    assert len(recording.forecasts) == sum(event.is_reading for event in events)
    assert ring(recording, keen) == alerts_for(events, keen) != recording.alerts


@pytest.mark.parametrize("seed", range(4))
def test_the_minutes_that_are_skipped_as_calm_hide_no_alert(seed, monkeypatch):
    random = np.random.default_rng(seed)
    gaps_min = random.choice([1, 5, 5, 5, 15, 25, 50], 150)
    values = (120 + 70 * np.sin(np.cumsum(gaps_min) / 90) + random.normal(0, 6, 150)).round().clip(45)
    kinds = random.choice(["cgm"] * 9 + ["fingerstick"], 150).tolist()
    events = [Event(NOON_S + 60.0 * at, *rest) for at, *rest in zip(np.cumsum(gaps_min), kinds, values, strict=True)]
    night = Night(time(22, 2), time(6, 3), AlertSettings(low_mg_dl=130, high_mg_dl=150))
    person = PersonSettings(alerts=AlertSettings(no_data_min=12 + 10 * seed), night=night)
    recording = record(events, quick_model().forecaster, person)
    monkeypatch.setattr(Conditions, "stands_for", lambda *_: False)
    assert len(recording.alerts) > 30
    assert recording.alerts == ring(recording, person)
