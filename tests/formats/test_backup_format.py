"""Made-up backups, which write_release.write_backup_sample wrote. Every later release must restore them whole."""

import contextlib
from pathlib import Path

import pytest

from glycast.backup import restore_backup
from glycast.core.alerts.engine import AlertEngine
from glycast.core.alerts.state import AlertState
from glycast.domain.events import Event
from glycast.gateway.learning.rounds import bundle_in_use, last_round, learnt_bundle_path
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.settings import load_settings
from observe_release import NOW_S
from support.backups import log

HERE = Path(__file__).parent
SAMPLES = [HERE / "backup-v1.zip", *sorted(HERE.glob("release-*/backup.zip"))]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: str(path.relative_to(HERE)))
def test_a_backup_restores_whole(sample, tmp_path):
    state, etc = tmp_path / "state", tmp_path / "etc"
    restore_backup(sample, state, etc / "glycast.toml")
    settings = load_settings(etc / "glycast.toml")
    assert (settings.name, settings.state) == ("hall", state)
    assert settings.plugins["page"][0].secret("password") == "made-up-password"
    assert settings.plugins["nightscout"][0].secret("token") == "made-up-token"
    assert (state / "page.key").read_text() == "k" * 32
    assert (etc / "for-the-phone.crt").read_text() == "made-up certificate\n"
    assert "ann:made-up" in (etc / "broker-logins" / "glycast.passwords").read_text()
    assert bundle_in_use(state, settings.people["ann"]) == learnt_bundle_path(state, "ann")
    assert last_round(state, "ann").outcome == "improved"
    log(state, [Event(NOW_S - 2400, "bolus", 40.0, id="typo")], person="ann")
    events = stored_events(state, "ann")
    assert (len(events), [event.value for event in events if event.kind == "bolus"]) == (14, [4])
    with contextlib.closing(Journal(state)) as journal:
        alerts = AlertEngine(AlertState.restored(journal.store("ann").alert_state(), NOW_S)).summary(0).active
    assert {each.kind: each.snoozed_until_s for each in alerts}["low"] == NOW_S + 1800
