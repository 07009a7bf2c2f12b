"""Uploaded treatments and profiles, and the doses, meals and basal rates that they make in the journal."""

import threading
from collections.abc import Container, Iterable, Sequence
from functools import partial
from math import inf
from operator import attrgetter

from glycast.errors import GlycastError
from glycast.events import Event
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.journal_copy import JournalCopy
from glycast.integrations.common.pump import Scheduled
from glycast.integrations.common.raw_event import RawEvent
from glycast.integrations.nightscout import treatments
from glycast.integrations.nightscout.client import Document
from glycast.integrations.nightscout.earlier_rates import (
    FROM_THE_JOURNAL,
    scheduled_steps,
    unexplained_temporaries,
    without_restated,
)
from glycast.integrations.nightscout.mirror import FOLLOWED_S, LEAD_IN_S, SWEEP_S
from glycast.integrations.nightscout.profile import schedule
from glycast.integrations.nightscout.therapy import (
    CARB_CORRECTION_S,
    ProfileWatch,
    TherapyDocument,
    combine,
    statements,
)
from glycast.integrations.upload.collection import DocumentCollection
from glycast.integrations.upload.documents import describe_refusals
from glycast.integrations.upload.identity import id_prefix_for, stub_for
from glycast.integrations.upload.query import DocumentQuery
from glycast.ledger.claims import FILE, UPLOAD, Claim
from glycast.times import DAY_S, HOUR_S

ID_PREFIX = "up:therapy:"
TREATMENTS, PROFILE = "treatments", "profile"
DEFAULT_COUNTS = {TREATMENTS: 100, PROFILE: 10}
FILTERED_COUNT = 1000
# The newest so many can be read back: over a week of a loop's treatments, or a year of pens. The doses of an older
# one are found by its id.
KEPT_COUNTS = {TREATMENTS: 3000, PROFILE: 50}
RECENT_S = 3 * HOUR_S


class UploadedTherapy:
    """One person's treatments and profile collections. Any thread may call it."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._copy = JournalCopy(host, person, ID_PREFIX, UPLOAD)
        self._collections = {name: DocumentCollection(name, self._copy.state) for name in KEPT_COUNTS}
        self._profile_watch = ProfileWatch(partial(host.use_profile, person))
        self._lock = threading.Lock()
        self._unsettled: list[TherapyDocument] = []  # versions whose effect the journal may not have yet
        self._withdrawn: set[str] = set()  # likewise, the ids of doses that an edit or a deletion has taken away
        self._laid_until_s = host.now_s() - SWEEP_S

    def put(self, name: str, documents: Sequence[Document]) -> list[Document]:
        """Returns each document with its id, once the journal has them and their events."""
        replies, reasons, now_s, collection = [], [], self._host.now_s(), self._collections[name]
        with self._lock:
            put: dict[str, TherapyDocument] = {}
            for document in documents:
                try:
                    kept, replaced = collection.put(document, now_s, put)
                    self._unsettled += [kept.meaning, *([replaced.meaning] if replaced else [])]
                    put[kept.meaning.key] = kept.meaning
                    replies.append(kept.document)
                    reasons += [kept.problem] if kept.problem else []
                except GlycastError as error:
                    replies.append({})
                    reasons.append(str(error))
            if reasons:
                self._host.reject(self._person, describe_refusals(name.removesuffix("s"), reasons))
            stated = {_own_id(record) for meaning in put.values() for record in meaning.amounts}
            earlier = self._copy.starting_with([f"{ID_PREFIX}{key}:" for key in put])
            self._withdrawn = (self._withdrawn | {key for key, claim in earlier.items() if claim.stands}) - stated
            self._settle()
        return replies

    def delete(self, name: str, query: DocumentQuery) -> int:
        with self._lock:
            found = [kept.meaning for kept in self._collections[name].find(query)]
            for meaning in found:
                self._collections[name].remove(meaning.key)
            self._unsettled += found
            prefixes = {meaning.key for meaning in found} | {id_prefix_for(query) if name == TREATMENTS else ""}
            claims = self._copy.starting_with([ID_PREFIX + prefix for prefix in prefixes if prefix])
            # A query that names no more than an id also means a document that is no longer kept.
            claims = {key: one for key, one in claims.items() if _document_id(key) not in self._collections[name].by_id}
            self._withdrawn.update(claims)
            self._settle()
        return len({meaning.key for meaning in found} | {_document_id(key) for key in claims if claims[key].stands})

    def find(self, name: str, query: DocumentQuery) -> list[Document]:
        """Only what was uploaded. A loop can dose by the carbs that it downloads, so it is given no others."""
        count = query.limit or (FILTERED_COUNT if query.conditions or query.alternatives else DEFAULT_COUNTS[name])
        with self._lock:
            found = [kept.document for kept in self._collections[name].find(query)[:count]]
            # xDrip+ deletes only what it has first found by its uuid, so a dose whose document is gone must answer.
            if not found and name == TREATMENTS and (stub := stub_for(query)):
                claims = self._copy.starting_with([f"{ID_PREFIX}{stub['_id']}:"]).values()
                return [stub] if any(claim.stands for claim in claims) else []
            return found

    def lay_out_basal(self) -> None:
        """Call it every minute or so: a schedule's step or a temporary rate's end comes with no upload."""
        with self._lock:
            now_s = self._host.now_s()
            if self._unsettled:
                self._settle()
            if any(collection.by_id for collection in self._collections.values()):
                self._update_journal(max(min(self._laid_until_s, now_s) - RECENT_S, now_s - FOLLOWED_S), inf)
            self._laid_until_s = now_s

    def _settle(self) -> None:
        now_s = self._host.now_s()
        # Each stretch by itself, or one misdated treatment would have the schedule laid out over the years between.
        spans = _merged(_span_of_effect(meaning, now_s) for meaning in self._unsettled) or [(now_s, now_s)]
        for span in spans:
            self._update_journal(*span, saves_documents=span is spans[-1])
        self._unsettled.clear()

    def _update_journal(self, start_s: float, end_s: float, saves_documents: bool = False) -> None:
        now_s = self._host.now_s()
        laid_from_s, laid_until_s = (min(start_s, now_s) - LEAD_IN_S) // DAY_S * DAY_S, min(end_s, now_s)
        kept = [one.meaning for collection in self._collections.values() for one in collection.by_id.values()]
        from_s = min(laid_from_s, now_s - FOLLOWED_S - LEAD_IN_S)
        documents = [one for one in kept if one.time_s >= from_s or one.profile or one.switch]
        own_rates, restored_rates = self._rates_in_journal(laid_from_s, end_s)
        rates = own_rates + restored_rates
        documents += unexplained_temporaries(rates, kept + self._unsettled)
        earlier_steps = self._earlier_schedule(rates, kept, laid_from_s)
        result = combine(documents, laid_from_s, laid_until_s, self._host.zone(self._person), earlier_steps)
        result.records = without_restated(result.records, restored_rates)
        made = {
            record._replace(origin=0, id=_own_id(record)): source
            for record, source in statements(result, documents, UPLOAD).items()
        }
        in_span = {record: source for record, source in made.items() if start_s <= record.time_s <= end_s}
        changed, missing = self._copy.compare(in_span, start_s, end_s)
        # A correction on the page may have moved a dose into the span, while its document lies outside.
        made_ids, known = {record.id for record in made}, {one.key for one in documents}
        withdrawn = self._withdrawn | {
            key for key, claim in missing.items() if key not in made_ids and _is_taken_back(key, claim, known)
        }
        self._copy.apply(changed, sorted(withdrawn), self._save if saves_documents else None)
        self._withdrawn.clear()
        self._profile_watch.review(documents, now_s)

    def _rates_in_journal(self, since_s: float, until_s: float) -> tuple[list[Event], list[Event]]:
        """The upload's own, and for the moments at which it has none, those that a file has brought."""
        rates = [one for one in self._host.claims(self._person, since_s, until_s) if one.event.kind == "basal_rate"]
        own = {one.event.time_s: one.event for one in rates if (one.event.id or "").startswith(ID_PREFIX)}
        restored = [one.event for one in rates if one.counts and one.came_by(FILE) and one.event.time_s not in own]
        return list(own.values()), restored

    def _earlier_schedule(self, rates: list[Event], kept: list[TherapyDocument], from_s: float) -> list[Scheduled]:
        """For the time before the first profile that is kept. Until the journal's first step, that profile must do."""
        changed_s = min((one.time_s for one in self._unsettled if one.profile or one.switch), default=inf)
        if not (steps := scheduled_steps(rates, changed_s)):
            return []
        profiles = sorted((one.profile for one in kept if one.profile), key=attrgetter("time_s"))[:1]
        before = schedule(profiles, [], from_s, steps[0].time_s, self._host.zone(self._person))
        return [step._replace(origin=FROM_THE_JOURNAL) for step in before if step.time_s < steps[0].time_s] + [*steps]

    def _save(self) -> None:
        for name, collection in self._collections.items():
            if len(collection.by_id) > KEPT_COUNTS[name]:
                for kept in collection.find(DocumentQuery())[KEPT_COUNTS[name] :]:
                    collection.remove(kept.meaning.key)
            collection.save()


def _is_taken_back(event_id: str, claim: Claim, known: Container[str]) -> bool:
    """For a claim that the documents do not make. A dose goes only on the word of its own document, whereas the
    timeline was given every rate.
    """
    return claim.event.kind == "basal_rate" or _document_id(event_id) in known


def _own_id(record: RawEvent) -> str:
    return ID_PREFIX + (record.id or "").removeprefix(treatments.ID_PREFIX)


def _document_id(event_id: str) -> str:
    return event_id.removeprefix(ID_PREFIX).partition(":")[0]


def _merged(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end_s, merged[-1][1])
        else:
            merged.append((start_s, end_s))
    return merged


def _span_of_effect(meaning: TherapyDocument, now_s: float) -> tuple[float, float]:
    """The times between which events can change when this document comes or goes."""
    if meaning.profile or meaning.switch:
        # A profile may be dated years back, though nothing is known of the pump then.
        return min(max(meaning.time_s, now_s - SWEEP_S), now_s) - 1, inf
    ends_s = meaning.temporary.end_s if meaning.temporary else meaning.time_s
    return meaning.time_s - CARB_CORRECTION_S - 1, ends_s + LEAD_IN_S + 1
