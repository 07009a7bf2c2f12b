"""The rules' copy of the latest events must always be what the store holds."""

import random

import pytest

from glycast.core.evidence.recent import KEPT_S
from glycast.core.intake import Intake
from glycast.core.recent_log import RecentLog
from glycast.core.store import MemoryStore
from glycast.domain.events import Event, between
from glycast.gateway.storage.journal import Journal
from glycast.ledger.claims import MQTT, PAGE, UPLOAD, Source

START_S = 1774740600.0
DETAILS = {"bolus": ["", "", "", "", "prime"], "note": ["Ate as usual", "Swimming"]}
UNWATCHED = ("prime", "Swimming")


def some_event(chance, now_s, sent):
    """A new event, a copy of an earlier one under another id, an edit, or a deletion."""
    name, earlier = str(chance.randrange(120)), chance.choice(sent) if sent else None
    if chance.random() < 0.15:
        return Event(0.0, "", 0.0, id=name, deleted=True)
    if earlier and not earlier.deleted and chance.random() < 0.4:
        return Event(earlier.time_s + chance.choice([0, 20]), earlier.kind, earlier.value, earlier.detail, id=name)
    kind = chance.choice(list(KEPT_S))
    detail = chance.choice(DETAILS.get(kind, [""]))
    return Event(now_s - chance.choice([0, 600, 8e4, 3e5, 8e5]), kind, float(chance.randint(1, 3)), detail, id=name)


@pytest.mark.parametrize("seed", range(12))
def test_it_follows_additions_copies_edits_and_deletions(seed, tmp_path):
    chance, store, sent, now_s = random.Random(seed), MemoryStore(), [], START_S
    journal = Journal(tmp_path)
    stored = journal.store("me")
    intake, log, on_disk = Intake(store), RecentLog(store), Intake(stored)
    for _ in range(120):
        now_s += chance.choice([30, 300, 20_000])
        log.at(now_s)
        events = [some_event(chance, now_s, sent[-6:]) for _ in range(chance.randint(1, 3))]
        source = Source(chance.choice([MQTT, PAGE, UPLOAD]))
        sent += events
        log.note(intake.admit(events, source, now_s, retained=False), now_s)
        on_disk.admit(events, source, now_s, retained=False)
        for recent in (log.at(now_s), RecentLog(stored).at(now_s)):
            for name, kept_s in set(KEPT_S.values()):
                counted = [
                    each for each in store.standing if KEPT_S[each.kind][0] == name and each.detail not in UNWATCHED
                ]
                assert list(between(getattr(recent, name), now_s - kept_s, now_s + 60)) == [
                    each for each in counted if each.time_s >= now_s - kept_s
                ]
    journal.close()
