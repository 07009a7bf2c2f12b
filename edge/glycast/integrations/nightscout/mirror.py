"""Keeps the gateway's copy of a site's last hours equal to the site's own.

The API cannot list what changed, so a span is fetched whole and compared: that finds backfill, edits and deletions.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from glycast.errors import GlycastError
from glycast.feeds.nightscout.client import Document, Site
from glycast.feeds.nightscout.entries import read_entry
from glycast.feeds.nightscout.therapy import read_therapy
from glycast.feeds.nightscout.treatments import ID_PREFIX, document_id, treatment_time_s
from glycast.feeds.record import Record
from glycast.gateway.plugin import Host
from glycast.times import DAY_S, HOUR_S

SWEEP_S = 48 * HOUR_S  # edits and deletions are followed this far back; a site may prune what is older
LEAD_IN_S = DAY_S  # an extended bolus or a suspension that began this long before a span still acts in it
AHEAD_S = 23 * HOUR_S  # planned meals, and readings from a wrong clock, which the gateway should hear of
BATCH = 5000
MOST_TIDIED = 20
ENTRY_SUFFIX = ":entry"

Fetch = Callable[[float, float], list[Record]]  # the span's start and the present


class Mirror:
    def __init__(self, site: Site, host: Host, person: str) -> None:
        self._site, self._host, self._person = site, host, person
        self._treatments: list[tuple[float, Document]] = []
        self._background: list[Document] = []  # profiles, and the switches from before the treatments
        self._sent: dict[str, tuple[Record, bool]] = {}  # and whether it was still to come
        self._complaints: set[str] = set()
        self._newest_entry_s = 0.0

    def refresh(self, back_s: float) -> None:
        now_s = self._host.now_s()
        self._mirror(self._fetch_entries, now_s - back_s, now_s, of_entries=True)
        self._mirror(self._fetch_therapy, now_s - back_s, now_s, of_entries=False)
        self._sent = {key: sent for key, sent in self._sent.items() if sent[0].time_s >= now_s - SWEEP_S - HOUR_S}
        self._treatments = [item for item in self._treatments if item[0] >= now_s - SWEEP_S - LEAD_IN_S]

    def _mirror(self, fetch: Fetch, start_s: float, now_s: float, of_entries: bool) -> None:
        records = fetch(start_s, now_s)
        gone = self._gone(records, max(start_s, now_s - SWEEP_S), of_entries)
        if any(not key.startswith(f"{ID_PREFIX}basal:") for key in gone):
            # A deletion is final. Ask again, and further back: an edit may have moved the record out of the span.
            records = fetch(min(start_s, now_s - SWEEP_S) - DAY_S, now_s)
            gone = self._gone(records, now_s - SWEEP_S, of_entries)
        is_empty = not records and (of_entries or self._newest_entry_s < now_s - SWEEP_S)
        if is_empty or len(gone) > max(len(records), MOST_TIDIED):
            gone = []  # a site that has lost most of its records is new or broken; no person deleted them
        states = {record.id or "": (record, record.time_s > now_s) for record in records}
        changed = [key for key, state in states.items() if self._sent.get(key) != state]
        changed.sort(key=lambda key: states[key][0].time_s)
        items = [{"id": key, "deleted": True} for key in gone] + [states[key][0].fields() for key in changed]
        for first in range(0, len(items), BATCH):
            self._host.submit(self._person, items[first : first + BATCH])
        self._sent |= states

    def _gone(self, records: list[Record], start_s: float, of_entries: bool) -> list[str]:
        listed = {record.id for record in records}
        # A second in, as the site's query is only as exact as a millisecond.
        keys = (event.id or "" for event in self._host.events(self._person, start_s + 1))
        ours = (key for key in keys if key.startswith(ID_PREFIX) and key.endswith(ENTRY_SUFFIX) == of_entries)
        return [key for key in ours if key not in listed]

    def _fetch_entries(self, start_s: float, now_s: float) -> list[Record]:
        records = []
        for document in self._site.entries(start_s, now_s + AHEAD_S):
            try:
                if record := read_entry(0, document):
                    key = document_id(document) or f"{record.kind}:{record.time_s:.3f}"
                    records.append(record._replace(id=f"{ID_PREFIX}{key}{ENTRY_SUFFIX}"))
            except GlycastError as error:
                self._complain("entry", document, str(error))
        if records or start_s <= now_s - SWEEP_S:
            self._newest_entry_s = max((record.time_s for record in records), default=0.0)
        return records

    def _fetch_therapy(self, start_s: float, now_s: float) -> list[Record]:
        is_sweep = start_s <= now_s - SWEEP_S
        from_s = start_s - LEAD_IN_S if is_sweep else start_s
        fetched = list(self._site.treatments(from_s, now_s + AHEAD_S))
        if is_sweep:
            self._background = self._site.switches(from_s) + self._site.profiles(50)
        keys = {document_id(document) for document in fetched} - {None}
        older = [item for item in self._treatments if item[0] < from_s and document_id(item[1]) not in keys]
        self._treatments = older + list(_timed(fetched))
        documents = self._background + [document for _, document in self._treatments]
        # From a whole day, so that the schedule's first record does not move with each poll.
        laid_from_s = (start_s - LEAD_IN_S) // DAY_S * DAY_S
        harvest = read_therapy(enumerate(documents), laid_from_s, now_s, self._host.zone(self._person))
        for position, reason in harvest.skipped:
            self._complain("treatment", documents[position], reason)
        return [
            record._replace(origin=0, id=record.id or f"{ID_PREFIX}{record.kind}:{record.time_s:.3f}")
            for record in harvest.records
            if start_s <= record.time_s <= now_s + AHEAD_S
        ]

    def _complain(self, what: str, document: Document, reason: str) -> None:
        complaint = f"Nightscout's {what} {document_id(document) or 'without an id'} was not taken: {reason}"
        if complaint not in self._complaints and len(self._complaints) < 10_000:
            self._complaints.add(complaint)
            self._host.reject(self._person, complaint)


def _timed(documents: Iterable[Document]) -> Iterable[tuple[float, Document]]:
    for document in documents:
        with suppress(GlycastError):
            yield treatment_time_s(document), document
