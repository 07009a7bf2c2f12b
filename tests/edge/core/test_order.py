"""State is a function of the set of events: not of their order, their repeats, restarts or a full disk."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glycast.core import timeline
from glycast.core.drive import Driver, record
from glycast.core.evidence.clock import ClockReading
from glycast.core.monitor import Monitor
from glycast.core.outputs import ForecastUpdate
from glycast.core.store import MemoryStore
from glycast.domain.events import Event, settle
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate
from support.gateways import UTC, quick_model


def driver_on(store, now_s):
    return Driver(Monitor(PersonSettings(), UTC, quick_model(), store, ClockReading(now_s, now_s)), now_s)


def last_forecast(outputs):
    return [output.forecast for output in outputs if isinstance(output, ForecastUpdate)][-1]


def assert_same(ours, expected):
    assert ours.time_s == expected.time_s
    for name in ("mean", "lower", "upper", "p_low"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(expected, name))


def awkward_day(chance):
    """Thinned readings with twins and spikes among them, and inputs of which some are deleted."""
    events = [event for event in simulate(1, seed=3) if not event.is_reading or chance.random() < 0.2]
    for event in list(events):
        if chance.random() < 0.15:
            if event.is_reading:
                events.append(replace(event, time_s=event.time_s + 10, value=chance.choice([event.value, 390.0])))
            else:
                extra = replace(event, value=event.value + 1, id=f"x{len(events)}")
                events += [extra, replace(extra, deleted=True)] if chance.random() < 0.5 else [extra]
    return [*events, Event(max(event.time_s for event in events) + 60, "fingerstick", 130.0)]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 2**32))
def test_any_order_and_any_repetition_leave_the_same_forecast(seed):
    chance = random.Random(seed)
    events = awkward_day(chance)
    expected = record(settle(events), quick_model().forecaster).forecasts[-1]
    sent = events + chance.choices(events, k=20)
    chance.shuffle(sent)
    with tempfile.TemporaryDirectory() as folder:
        journal = Journal(Path(folder))
        driver, outputs = driver_on(journal.store("me"), expected.time_s), []
        while sent:
            count = chance.randint(1, 8)
            driver.monitor.submit(sent[:count], driver.moment)
            del sent[:count]
            # The journal is often left unwritten, as on a full disk, and the work is often cut short.
            if chance.random() < 0.3:
                journal.flush(everything=True)
            outputs += driver.finish() if chance.random() < 0.6 else driver.monitor.advance(driver.moment, 5)
            if chance.random() < 0.1:
                journal.close()
                journal = Journal(Path(folder))
                driver = driver_on(journal.store("me"), expected.time_s)
        outputs += driver.finish()
        journal.close()
        assert stored_events(Path(folder), "me") == settle(events)
    assert_same(last_forecast(outputs), expected)


def test_a_restart_and_a_late_meal_replay_hours_not_history(tmp_path):
    events = simulate(10, seed=2)
    journal = Journal(tmp_path)
    list(driver_on(journal.store("me"), events[-1].time_s).send(events))
    journal.close()
    journal = Journal(tmp_path)
    driver = driver_on(journal.store("me"), events[-1].time_s)
    list(driver.finish())
    assert 0 < (steps := driver.monitor.curves.timeline.steps) < 90
    meal = Event(events[-1].time_s - 8 * 3600, "carbs", 30.0)
    forecast = last_forecast(driver.send([meal]))
    journal.close()
    assert driver.monitor.curves.timeline.steps - steps < 180
    assert_same(forecast, last_forecast(driver_on(MemoryStore(), events[-1].time_s).send([*events, meal])))


def test_a_cold_start_replays_a_bounded_stretch(monkeypatch):
    monkeypatch.setattr(timeline, "LONGEST_REPLAY_EVENTS", 200)
    events = simulate(3, seed=2)
    driver = driver_on(MemoryStore(), events[-1].time_s)
    assert last_forecast(driver.send(events)).time_s == events[-1].time_s
    assert driver.monitor.curves.timeline.steps == pytest.approx(200, abs=3)


def test_a_planned_meal_counts_from_its_time():
    start_s = 1772350200.0
    driver = driver_on(MemoryStore(), start_s)
    planned = [Event(start_s, "cgm", 110.0), Event(start_s + 600, "carbs", 50.0)]
    assert last_forecast(driver.send(planned)).carbs_on_board_g == 0
    assert last_forecast(driver.wait_until(start_s + 700)).carbs_on_board_g == pytest.approx(50, abs=2)
