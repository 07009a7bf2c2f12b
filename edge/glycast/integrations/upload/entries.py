"""Readings in, as entries, and out again for followers and watch faces. They are kept only as the journal's events."""

import contextlib
import threading
from collections.abc import Iterator, Sequence

from glycast.core.evidence.arrivals import PRESENT_S
from glycast.core.evidence.clock import SKEW_S
from glycast.domain.errors import GlycastError, NotStoredError
from glycast.domain.events import MG_DL_PER_MMOL_L, Event
from glycast.domain.times import DAY_S, MINUTE_S
from glycast.formats.nightscout.entries import read_entry
from glycast.formats.timestamps import iso_milliseconds
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.journal_copy import BATCH_EVENTS, JournalCopy
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.documents import describe_refusals
from glycast.integrations.upload.query import DocumentQuery
from glycast.ledger.claims import UPLOAD, Source

ID_PREFIX = "up:entry:"
DEFAULT_COUNT = 10
SERVED_S = 7 * DAY_S
SLOWEST_SENSOR_S = 15 * MINUTE_S
LEAST_SLOPE_S, MOST_SLOPE_S = 4.5 * MINUTE_S, 16 * MINUTE_S  # the spans that a slope is measured over
OFF_SCALE_SGV = {"low": 39, "high": 401}  # which followers show as LOW and HIGH
# From the fastest rise down, each with the least slope that it takes in mg/dL a minute. `trend` counts them from 1.
DIRECTIONS = {
    "DoubleUp": 3,
    "SingleUp": 2,
    "FortyFiveUp": 1,
    "Flat": -1,
    "FortyFiveDown": -2,
    "SingleDown": -3,
    "DoubleDown": float("-inf"),
}
NO_TREND = 8
ECHOED_FIELDS = ("_id", "type", "date", "dateString", "sgv", "mbg", "direction", "device")


class UploadedEntries:
    """One person's entries collection. As on a site, an entry replaces the one of its time and type."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._copy = JournalCopy(host, person, ID_PREFIX, UPLOAD)
        self._lock = threading.Lock()

    def put(self, documents: Sequence[Document]) -> list[Document]:
        """Returns the documents with their ids, once the journal has their readings."""
        records, reasons = {}, []
        for document in documents:
            try:
                record = read_entry(0, document)
            except GlycastError as error:
                reasons.append(str(error))
                record = None
            if record:
                document["_id"] = key = _object_id(record.kind, record.time_s)
                records[key] = record._replace(id=ID_PREFIX + key)
        if reasons:
            self._host.reject(self._person, describe_refusals("entry", reasons))
        # No lock is held and recent readings go first, so a low waits neither for another upload nor for its history.
        if len(records) > BATCH_EVENTS:
            since_s = self._host.now_s() - PRESENT_S
            with contextlib.suppress(NotStoredError):  # the rest must still take effect, and will raise it again
                self._copy.store({each: Source(UPLOAD) for each in records.values() if each.time_s > since_s})
        self._copy.store(dict.fromkeys(records.values(), Source(UPLOAD)))
        return [
            {name: one[name] for name in ECHOED_FIELDS if isinstance(one.get(name), str | int | float)}
            for one in documents
        ]

    def delete(self, query: DocumentQuery) -> int:
        """Deletes only readings that came by upload, and returns their number."""
        with self._lock:
            standing = self._copy.standing(max(query.since_s or 0.0, self._host.now_s() - SERVED_S))
            found = [key for key, claim in standing.items() if query.matches(_entry(claim.event))]
            self._copy.store({}, found)
        return len(found)

    def find(self, query: DocumentQuery) -> list[Document]:
        """Newest first, from whatever source the readings came."""
        now_s, count = self._host.now_s(), query.limit or DEFAULT_COUNT
        earliest_s = max(query.since_s or 0.0, now_s - SERVED_S)
        # A watch asks every minute for the last reading or two, which should not cost a read of the whole week.
        likely_s = max(earliest_s, now_s - (count + 1) * SLOWEST_SENSOR_S)
        found = self._find_since(likely_s, query, count)
        return self._find_since(earliest_s, query, count) if len(found) < count and likely_s > earliest_s else found

    def newest(self) -> Document | None:
        """The sensor's last reading. A fingerstick is none, or it would hide a sensor that has fallen silent."""
        return next(iter(self.find(DocumentQuery(limit=1).narrowed("type", "sgv"))), None)

    def pebble(self, count: int, in_mmol_l: bool) -> Document:
        """The short form that many watch faces read."""
        readings = []
        for entry in self.find(DocumentQuery(limit=count).narrowed("type", "sgv")):
            sgv, delta = entry["sgv"], entry["delta"]
            readings.append(
                {
                    "sgv": f"{sgv / MG_DL_PER_MMOL_L:.1f}" if in_mmol_l else str(sgv),
                    "bgdelta": f"{delta / MG_DL_PER_MMOL_L:.1f}" if in_mmol_l else round(delta),
                    "trend": entry["trend"],
                    "direction": entry["direction"],
                    "datetime": entry["date"],
                }
            )
        return {"status": [{"now": round(self._host.now_s() * 1000)}], "bgs": readings, "cals": []}

    def _find_since(self, since_s: float, query: DocumentQuery, count: int) -> list[Document]:
        # A reading that was stored while the clock was ahead would stay the newest, and hide all that came after it.
        events = self._host.events(self._person, since_s - MOST_SLOPE_S, self._host.now_s() + SKEW_S)
        readings = [event for event in events if event.is_reading]
        found: list[Document] = []
        for index in reversed(range(len(readings))):
            if readings[index].time_s < since_s or len(found) == count:
                break
            entry = _entry(readings[index])
            if query.matches(entry):
                found.append(entry | _trend(readings, index) if "sgv" in entry else entry)
        return found


def _object_id(kind: str, time_s: float) -> str:
    """24 hex digits, as apps expect of an _id."""
    return f"{round(time_s * 1000):023x}{int(kind == 'cgm')}"


def _entry(reading: Event) -> Document:
    name, text = "sgv" if reading.kind == "cgm" else "mbg", iso_milliseconds(reading.time_s)
    off_scale = OFF_SCALE_SGV.get(reading.detail) if name == "sgv" else None
    return {
        "_id": _object_id(reading.kind, reading.time_s),
        "type": name,
        name: off_scale or round(reading.value),
        "date": round(reading.time_s * 1000),
        "dateString": text,
        "sysTime": text,
        "device": "glycast",
    }


def _trend(readings: Sequence[Event], index: int) -> Document:
    """`delta` is the change in the last five minutes. The direction is over a longer span, and so steadier."""
    slopes = list(_slopes_back_from(readings, index))
    if not slopes:
        # The change is unknown, but py-nightscout gives up on the whole list if one reading has no number here.
        return {"direction": "NOT COMPUTABLE", "trend": NO_TREND, "delta": 0.0}
    trend, direction = next(one for one in enumerate(DIRECTIONS, 1) if slopes[-1] >= DIRECTIONS[one[1]])
    return {"direction": direction, "trend": trend, "delta": round(5 * slopes[0], 1)}


def _slopes_back_from(readings: Sequence[Event], index: int) -> Iterator[float]:
    """In mg/dL a minute, from each of the sensor's readings of the minutes before, the nearest first."""
    reading = readings[index]
    for earlier in map(readings.__getitem__, reversed(range(index))):
        if (apart_s := reading.time_s - earlier.time_s) > MOST_SLOPE_S:
            return
        if earlier.kind == "cgm" and apart_s >= LEAST_SLOPE_S:
            yield (reading.value - earlier.value) / apart_s * MINUTE_S
