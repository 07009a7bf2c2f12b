"""One person's part of the journal. Changes wait in memory until they are written, so a full disk stops nothing."""

import json
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from glycast.core.evidence.screening import SensorQuality
from glycast.core.experience import Experience
from glycast.core.store import Checkpoint, MemoryStore, first_change_s, page_of, worth_keeping
from glycast.domain.events import INPUT_KINDS, WRIST_KINDS, Event, event_key, event_order
from glycast.gateway.storage.database import Database
from glycast.gateway.storage.recent_events import RecentEvents
from glycast.ledger.claims import UNKNOWN, Claim, ClaimState, Source, short_mark, sources_as_text, sources_from_text

_COLUMNS = "SELECT time_s, kind, value, detail, minutes, id, deleted FROM events"
EVENTS = f"{_COLUMNS} WHERE person = ?1"
_KEY = "person, time_s, kind, value, id"
_CLAIMS = (
    "SELECT time_s, kind, value, detail, minutes, id, deleted, sources, overruled "
    f"FROM events {{}} LEFT JOIN sources USING ({_KEY}) WHERE person = ?1"
)
_BY_TIME = _CLAIMS.format("")
_BY_ID = _CLAIMS.format("INDEXED BY events_by_id") + " AND id != ''"
_FORGET_SOURCES = (
    f"DELETE FROM sources WHERE ({_KEY}) = "
    f"(SELECT {_KEY} FROM events INDEXED BY events_by_id WHERE person = ? AND id = ? AND id != '')"
)
_AFTER_EVERY_ID = chr(0x10FFFF)
_LISTED = f"NOT deleted AND kind NOT IN {WRIST_KINDS}"  # see Store.page
_TIMES = f"SELECT time_s FROM events WHERE person = ?1 AND {_LISTED}"
READING_TIMES = f"{_TIMES} AND kind IN ('cgm', 'fingerstick')"


def row_event(row: Sequence[Any]) -> Event:
    return Event(row[0], row[1], row[2], row[3], row[4], row[5] or None, bool(row[6]))


def _row_claim(row: Sequence[Any]) -> Claim:
    event, state = Event(row[0], row[1], row[2], row[3], row[4], row[5] or None), ClaimState(row[6])
    if row[7] is not None:
        return Claim(event, sources_from_text(row[7]), state, row[8])
    # A copy whose source was lost with a damaged page is still known to come from another source than its twin.
    return Claim(event, (Source(UNKNOWN, short_mark(event_key(event)) if state is ClaimState.COPY else ""),), state)


class JournalStore:
    """The core's Store for one person: the written rows, overlaid with the changes that still wait."""

    _stale_from_s: float  # written checkpoints from this time on are out of date

    def __init__(self, database: Database, person: str, on_change: Callable[["JournalStore", bool], None]) -> None:
        self._database, self._person = database, person
        self._on_change = on_change  # told whether the change must be written promptly
        latest = self._query("SELECT coalesce(max(time_s), -1) FROM events WHERE person = ?1")
        self._recent = RecentEvents(latest[0][0] if latest else math.inf)
        self.mark_written()

    def find(self, event: Event) -> Claim | None:
        if event.id is None and event.time_s > self._recent.latest_s:
            return None
        if unwritten := self._unwritten.find(event):
            return unwritten
        if event.id is not None:
            rows = self._query(f"{_BY_ID} AND id = ?2", event.id)
        else:
            key = "time_s = ?2 AND kind = ?3 AND value = ?4 AND id = ''"
            rows = self._query(f"{_BY_TIME} AND {key}", event.time_s, event.kind, event.value)
        return _row_claim(rows[0]) if rows else None

    def put(self, claim: Claim, replacing: Claim | None) -> None:
        self._unwritten.put(claim, replacing)
        self._recent.put(claim, replacing)
        self._replaced += replacing is not None
        self._stale_from_s = min(self._stale_from_s, first_change_s(claim, replacing))
        self._on_change(self, True)

    def claims(self, since_s: float, until_s: float) -> list[Claim]:
        span = f"{_BY_TIME} AND time_s BETWEEN ?2 AND ?3 AND kind NOT IN {WRIST_KINDS}"
        rows = self._query(span, since_s, until_s) if since_s <= self._written_until_s else []
        return self._written_claims(rows) + self._unwritten.claims(since_s, until_s)

    def claims_by_id(self, prefixes: Sequence[str]) -> list[Claim]:
        between = f"{_BY_ID} AND id BETWEEN ?2 AND ?3"
        rows = [row for prefix in prefixes for row in self._query(between, prefix, prefix + _AFTER_EVERY_ID)]
        return self._written_claims(rows) + self._unwritten.claims_by_id(prefixes)

    def page(self, since_s: float, count: int) -> list[Event]:
        if since_s >= self._recent.from_s:
            return page_of(self._recent.events, since_s, count)
        last = f"coalesce(({_TIMES} AND time_s > ?2 ORDER BY time_s LIMIT 1 OFFSET ?3), 9e99)"
        rows = self._query(f"{EVENTS} AND {_LISTED} AND time_s BETWEEN ?2 AND {last}", since_s, count + self._replaced)
        events = self._standing(rows) + self._unwritten.page(since_s, count)
        return page_of(sorted(events, key=event_order), since_s, count)

    def start_of_last(self, count: int) -> float:
        rows = self._query(f"{_TIMES} ORDER BY time_s DESC LIMIT 2 OFFSET ?2", count - 1)
        return max(rows[0][0] if len(rows) == 2 else 0.0, self._unwritten.start_of_last(count))

    def inputs_since(self, since_s: float) -> list[Event]:
        rows = self._query(f"{EVENTS} AND NOT deleted AND kind IN {INPUT_KINDS} AND time_s >= ?2", since_s)
        written = [event for event in self._standing(rows) if event.is_modelled]
        return sorted(written + self._unwritten.inputs_since(since_s), key=event_order)

    def newest_reading(self, until_s: float) -> Event | None:
        if recent := self._recent.newest_reading(until_s):
            return recent
        readings = f"{EVENTS} AND NOT deleted AND kind IN ('cgm', 'fingerstick') AND time_s <= ?2"
        rows = self._query(
            f"{readings} ORDER BY time_s DESC, kind DESC, value DESC LIMIT ?3", until_s, self._replaced + 1
        )
        found = [*self._standing(rows), self._unwritten.newest_reading(until_s)]
        return max(filter(None, found), key=event_order, default=None)

    def checkpoint_before(self, time_s: float, fingerprint: str) -> Checkpoint | None:
        if unwritten := self._unwritten.checkpoint_before(time_s, fingerprint):
            return unwritten
        before_s = min(time_s, self._stale_from_s)
        while rows := self._query(
            "SELECT time_s, crc, screen, state FROM checkpoints "
            "WHERE person = ?1 AND time_s < ?2 AND fingerprint = ?3 ORDER BY time_s DESC LIMIT 1",
            before_s,
            fingerprint,
        ):
            before_s, crc, screen, state = rows[0]
            if crc == _crc(screen, state):
                quality, experience = json.loads(screen)
                learnt = SensorQuality(*quality), Experience.from_json(experience)
                return Checkpoint(before_s, fingerprint, np.frombuffer(state), *learnt)
        return None

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._unwritten.save_checkpoint(checkpoint)
        self._on_change(self, False)

    def alert_state(self) -> dict[str, Any] | None:
        rows = self._query("SELECT state FROM alert_states WHERE person = ?1 AND json_valid(state)")
        return self._unwritten.alerts or (json.loads(rows[0][0]) if rows else None)

    def save_alert_state(self, state: dict[str, Any]) -> None:
        self._unwritten.save_alert_state(state)
        self._on_change(self, True)

    def write(self, connection: sqlite3.Connection) -> None:
        person, unwritten = self._person, self._unwritten
        if unwritten.versions:
            self._write_claims(connection, unwritten.versions.values())
        if self._stale_from_s <= self._written_until_s:  # no checkpoint is later than the last written event
            connection.execute("DELETE FROM checkpoints WHERE person = ? AND time_s >= ?", (person, self._stale_from_s))
        if unwritten.alerts:
            connection.execute(
                "INSERT OR REPLACE INTO alert_states VALUES (?, ?)", (person, json.dumps(unwritten.alerts))
            )
        if unwritten.checkpoints:
            self._write_checkpoints(connection, unwritten.checkpoints)

    def mark_written(self) -> None:
        self._unwritten = MemoryStore()
        self._replaced = 0  # at most this many written events are overruled by unwritten ones
        self._stale_from_s = math.inf
        self._written_until_s = self._recent.latest_s

    def _write_claims(self, connection: sqlite3.Connection, claims: Iterable[Claim]) -> None:
        for event, sources, state, overruled in claims:
            key = (self._person, event.time_s, event.kind, event.value, event.id or "")
            if event.id and self._replaced:  # an edit may have moved it to another key
                connection.execute(_FORGET_SOURCES, (self._person, event.id))
            row: tuple[Any, ...] = (*key, event.detail, event.minutes, state.value)
            connection.execute("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            if not event.is_wrist:
                row = (*key, sources_as_text(sources), overruled)
                connection.execute("INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def _write_checkpoints(self, connection: sqlite3.Connection, checkpoints: Sequence[Checkpoint]) -> None:
        fingerprint = checkpoints[0].fingerprint
        for checkpoint in checkpoints:
            screen, state = json.dumps((checkpoint.screen, checkpoint.experience)), checkpoint.state.tobytes()
            row = (self._person, checkpoint.time_s, fingerprint, _crc(screen, state), screen, state)
            connection.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?)", row)
        listing = "SELECT rowid, time_s, fingerprint FROM checkpoints WHERE person = ? ORDER BY time_s"
        stored = connection.execute(listing, (self._person,)).fetchall()
        kept = worth_keeping([time_s for _, time_s, maker in stored if maker == fingerprint])
        unwanted = ((rowid,) for rowid, time_s, maker in stored if maker != fingerprint or time_s not in kept)
        connection.executemany("DELETE FROM checkpoints WHERE rowid = ?", unwanted)

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        return self._database.query(sql, (self._person, *parameters))

    def _written_claims(self, rows: Sequence[Sequence[Any]]) -> list[Claim]:
        return [claim for claim in map(_row_claim, rows) if not (self._replaced and self._unwritten.find(claim.event))]

    def _standing(self, rows: Sequence[Sequence[Any]]) -> list[Event]:
        events = map(row_event, rows)
        return [event for event in events if not self._unwritten.find(event)] if self._replaced else list(events)


def _crc(screen: object, state: object) -> int | None:
    return zlib.crc32(screen.encode() + state) if isinstance(screen, str) and isinstance(state, bytes) else None
