"""Made-up samples of version 1 of what users store. They are never changed: every later release must open them."""

import contextlib
import shutil
from datetime import time
from pathlib import Path

from glycast.core.alerts.engine import AlertEngine
from glycast.core.alerts.state import AlertState
from glycast.domain.events import Event
from glycast.formats.diary import read_diary
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.ledger.claims import ClaimState
from glycast.settings import AlertSettings, PersonSettings, load_settings
from support.backups import succeed

HERE = Path(__file__).parent
EVENTS = [
    Event(1772348400.0, "basal_rate", 0.8, minutes=30.0),
    Event(1772350200.0, "carbs", 45.0, "fast", id="a1"),
    Event(1772350500.0, "cgm", 63.1),
]


def test_diary():
    assert read_diary(HERE / "diary-v1.csv") == (EVENTS, [])


def test_settings():
    settings = load_settings(HERE / "settings-v1.toml")
    ann = settings.people["ann"]
    assert (settings.name, settings.state, settings.broker.port) == ("hall", HERE / "state", 1884)
    assert ann.alerts == AlertSettings(75.7, 55.8, 216.2, "high", 25, 30, frozenset({"high_soon"}))
    assert (ann.night.start, ann.night.alerts.high_mg_dl, ann.model) == (time(23), 270.2, HERE / "bundles" / "ann")
    assert settings.people["bo"] == PersonSettings("bo")


def test_what_was_changed_on_the_page(tmp_path):
    shutil.copy(HERE / "page-settings-v1.json", tmp_path / "page-settings.json")
    (tmp_path / "glycast.toml").write_text(
        '[gateway]\nstate = "."\n[people.me.alerts]\nlow = 75\n[[notify]]\nservice = "ntfy"\nurl_file = "ntfy-url"\n'
        '[[notify]]\nservice = "ntfy"\nurl = "http://127.0.0.1:9/old"\n'
    )
    settings = load_settings(tmp_path / "glycast.toml")
    me = settings.people["me"]
    assert (me.unit, me.alerts.low_mg_dl, me.away[0].start) == ("mmol/L", 79.3, time(8, 15))
    assert [table.values["name"] for table in settings.plugins["notify"]] == ["Mum", "Gran"]


def test_journal(tmp_path):
    shutil.copy(HERE / "journal-v1.sqlite", tmp_path / "journal.sqlite")
    assert stored_events(tmp_path, None) == EVENTS
    with contextlib.closing(Journal(tmp_path)) as journal:
        store = journal.store("me")
        assert store.find(Event(0.0, "", 0.0, id="gone")).state is ClaimState.DELETED
        book = AlertEngine(AlertState.restored(store.alert_state(), EVENTS[-1].time_s))
        assert [(each.kind, each.snoozed_until_s) for each in book.summary(0).active] == [("low", 1772352300.0)]
        assert [topic for topic, _ in journal.outbox.values()] == ["glycast/me/alert"]


def test_the_journals_logs(tmp_path):
    shutil.copy(HERE / "journal-v1-with-logs.sqlite", tmp_path / "journal.sqlite")
    told = succeed("history", "--state", tmp_path, "--days", "1e6").out
    assert "Low, loud, answered by Mum" in told and "02:11  Snoozed until 02:41 by Mum" in told
    assert "under 70 mg/dL within 30 min at 23%. Readings: 100 mg/dL at 02:00, 84 mg/dL at 02:05." in told
    with contextlib.closing(Journal(tmp_path)) as journal:
        (forecast,) = journal.logs("me")[1].between(1772330700, 1772330800)
    assert forecast.curves["untreated"][:3] == (85, 74, 66)
