"""Uploaded treatments and profiles, and the doses, meals and basal rates that they make in the journal."""

import threading
from collections.abc import Iterable, Sequence
from functools import partial
from math import inf

from glycast.errors import GlycastError
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.journal_copy import JournalCopy
from glycast.integrations.nightscout import treatments
from glycast.integrations.nightscout.client import Document
from glycast.integrations.nightscout.mirror import FOLLOWED_S, LEAD_IN_S, SWEEP_S
from glycast.integrations.nightscout.therapy import CARB_CORRECTION_S, ProfileWatch, TherapyDocument, combine
from glycast.integrations.upload.collection import DocumentCollection, KeptDocument
from glycast.integrations.upload.documents import describe_refusals
from glycast.integrations.upload.query import DocumentQuery
from glycast.times import DAY_S, HOUR_S

ID_PREFIX = "up:therapy:"
TREATMENTS, PROFILE = "treatments", "profile"
DEFAULT_COUNTS = {TREATMENTS: 100, PROFILE: 10}
FILTERED_COUNT = 1000
# The newest so many stay open to edits: over a week of a loop's treatments, or a year of pens. Older ones leave
# their events in the journal.
KEPT_COUNTS = {TREATMENTS: 3000, PROFILE: 50}
RECENT_S = 3 * HOUR_S
_FORGOTTEN_UNTIL = "forgotten_until_s"


class UploadedTherapy:
    """One person's treatments and profile collections. Any thread may call it."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._copy = JournalCopy(host, person, ID_PREFIX)
        self._collections = {name: DocumentCollection(name, self._copy.state) for name in KEPT_COUNTS}
        self._forgotten_until_s: float = self._copy.state.get(_FORGOTTEN_UNTIL, 0.0)  # the last treatment dropped
        self._profile_watch = ProfileWatch(partial(host.use_profile, person))
        self._lock = threading.Lock()
        self._unsettled: list[TherapyDocument] = []  # versions whose effect the journal may not have yet
        self._laid_until_s = host.now_s() - SWEEP_S

    def put(self, name: str, documents: Sequence[Document]) -> list[Document]:
        """Returns each document with its id, once the journal has them and their events."""
        replies, reasons, now_s = [], [], self._host.now_s()
        with self._lock:
            for document in documents:
                try:
                    kept, replaced = self._collections[name].put(document, now_s)
                    self._unsettled += [kept.meaning, *([replaced.meaning] if replaced else [])]
                    replies.append(kept.document)
                    reasons += [kept.problem] if kept.problem else []
                except GlycastError as error:
                    replies.append({})
                    reasons.append(str(error))
            if reasons:
                self._host.reject(self._person, describe_refusals(name.removesuffix("s"), reasons))
            self._settle()
        return replies

    def delete(self, name: str, query: DocumentQuery) -> int:
        with self._lock:
            found = self._collections[name].find(query)
            for kept in found:
                self._collections[name].remove(kept.meaning.key)
                self._unsettled.append(kept.meaning)
            self._settle()
        return len(found)

    def find(self, name: str, query: DocumentQuery) -> list[Document]:
        """Only what was uploaded. A loop can dose by the carbs that it downloads, so it is given no others."""
        count = query.limit or (FILTERED_COUNT if query.conditions else DEFAULT_COUNTS[name])
        with self._lock:
            return [kept.document for kept in self._collections[name].find(query)[:count]]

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
        from_s = min(start_s, now_s - FOLLOWED_S) - LEAD_IN_S
        kept = (one.meaning for collection in self._collections.values() for one in collection.by_id.values())
        documents = [one for one in kept if one.time_s >= from_s or one.profile or one.switch]
        laid_from_s = (min(start_s, now_s) - LEAD_IN_S) // DAY_S * DAY_S
        records = [
            record._replace(origin=0, id=ID_PREFIX + (record.id or "").removeprefix(treatments.ID_PREFIX))
            for record in combine(documents, laid_from_s, min(end_s, now_s), self._host.zone(self._person)).records
            if start_s <= record.time_s <= end_s
        ]
        changed, missing = self._copy.compare(records, start_s, end_s)
        # The events of a forgotten treatment stand, and so does the basal of its time, which it had a part in.
        fixed_until_s = self._forgotten_until_s and self._forgotten_until_s + LEAD_IN_S
        edited = tuple(f"{ID_PREFIX}{meaning.key}:" for meaning in self._unsettled)
        withdrawn = [key for key, event in missing.items() if event.time_s > fixed_until_s or key.startswith(edited)]
        changed = [one for one in changed if one.time_s > fixed_until_s or one.kind != "basal_rate" or one.minutes]
        self._copy.apply(changed, withdrawn, self._save if saves_documents else None)
        self._profile_watch.review(documents, now_s)

    def _save(self) -> None:
        for name, collection in self._collections.items():
            if len(collection.by_id) > KEPT_COUNTS[name]:
                self._forget(collection, collection.find(DocumentQuery())[KEPT_COUNTS[name] :])
            collection.save()

    def _forget(self, collection: DocumentCollection, oldest: Sequence[KeptDocument]) -> None:
        for kept in oldest:
            collection.remove(kept.meaning.key)
        if collection is self._collections[TREATMENTS]:
            self._forgotten_until_s = max(self._forgotten_until_s, oldest[0].meaning.time_s)
            self._copy.state.put(_FORGOTTEN_UNTIL, self._forgotten_until_s)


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
