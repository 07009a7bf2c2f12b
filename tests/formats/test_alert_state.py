"""The alert state that a journal holds since episodes, sensor-off and arrivals were added to it."""

import json
from pathlib import Path

from glycast.core.alerts.engine import AlertEngine
from glycast.core.alerts.state import AlertState
from glycast.core.arrival_log import ArrivalLog
from glycast.core.store import MemoryStore

NOW_S = 1772348700.0


def holds(now, then):
    """Later releases may add fields."""
    return all(holds(now[name], value) for name, value in then.items()) if isinstance(then, dict) else now == then


def test_it_opens_whole():
    saved = json.loads(Path(__file__).with_name("alert-state-v2.json").read_text())
    state, arrivals = AlertState.restored(saved, NOW_S), ArrivalLog(MemoryStore(), NOW_S)
    arrivals.restore(saved["arrivals"], NOW_S)
    low = saved["active"]["low"]
    assert state.findings["low"].seen_s == low.pop("beyond_s")
    assert (low.pop("cause"), low.pop("is_flapping")) == (state.findings["low"].cause, False)
    assert low.pop("least_mg_dl") is None  # only a low_soon had one, to be held by a rule that is gone
    assert holds(state.saved() | {"arrivals": arrivals.saved()}, saved)
    active = AlertEngine(state).summary(NOW_S).active
    assert [(each.kind, each.snoozed_until_s) for each in active] == [("low", 1772350200.0)]
    assert AlertState.restored(json.loads(json.dumps(state.saved())), NOW_S) == state
