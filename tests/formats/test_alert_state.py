"""The alert state that a journal holds since episodes, sensor-off and arrivals were added to it."""

import json
from pathlib import Path

from glycast.core.alerts.tracker import AlertTracker
from glycast.core.arrivals import ArrivalLog
from glycast.core.store import MemoryStore
from glycast.settings import PersonSettings
from support.gateways import UTC

NOW_S = 1772348700.0


def holds(now, then):
    """Later releases may add fields."""
    return all(holds(now[name], value) for name, value in then.items()) if isinstance(then, dict) else now == then


def test_it_opens_whole():
    saved = json.loads(Path(__file__).with_name("alert-state-v2.json").read_text())
    tracker, arrivals = AlertTracker(PersonSettings(), UTC), ArrivalLog(MemoryStore(), NOW_S)
    tracker.restore(saved, NOW_S)
    arrivals.restore(saved["arrivals"], NOW_S)
    assert holds(tracker.saved() | {"arrivals": arrivals.saved()}, saved)
    assert [(each.kind, each.snoozed_until_s) for each in tracker.summary(NOW_S).active] == [("low", 1772350200.0)]
