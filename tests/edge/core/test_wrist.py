"""Steps and heart rate are stored, and disturb nothing."""

import contextlib

import pytest

from glycast.core.drive import Driver
from glycast.core.evidence.clock import ClockReading
from glycast.core.monitor import Monitor
from glycast.core.timeline import Model
from glycast.domain.events import Event, settle
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.settings import PersonSettings
from support.gateways import UTC, quick_model

NOON_S = 1768478400.0
READINGS = [Event(NOON_S - 300 * ago, "cgm", 120.0 + ago) for ago in range(11, -1, -1)]
WRIST = [
    event
    for ago in range(200)
    for event in (Event(NOON_S - 60 * ago, "steps", 30.0, minutes=1.0), Event(NOON_S - 60 * ago, "heart_rate", 70.0))
]


@pytest.mark.parametrize("is_written", [False, True])
def test_they_are_stored_and_cause_no_message_no_rewind_and_no_crowding(tmp_path, is_written):
    with contextlib.closing(Journal(tmp_path)) as journal:
        store, model = journal.store("me"), Model(quick_model().forecaster)
        driver = Driver(Monitor(PersonSettings(), UTC, model, store, ClockReading(NOON_S, NOON_S)), NOON_S)
        assert list(driver.send(READINGS))
        assert driver.monitor.submit(WRIST, driver.moment) == []
        assert not driver.monitor.busy
        if is_written:
            journal.flush()
        assert store.page(0.0, 12) == READINGS
        assert store.start_of_last(20) == 0.0
        journal.flush()
    assert stored_events(tmp_path, "me") == settle(READINGS + WRIST)
