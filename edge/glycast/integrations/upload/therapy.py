"""Uploaded treatments and profiles: what apps post, delete and read back."""

import threading
from collections.abc import Sequence
from math import inf

from glycast.domain.errors import GlycastError
from glycast.domain.times import HOUR_S
from glycast.formats.nightscout.therapy import TherapyDocument
from glycast.gateway.plugins.interface import Host
from glycast.integrations.nightscout.client import Document
from glycast.integrations.nightscout.mirror import FOLLOWED_S, SWEEP_S
from glycast.integrations.upload.collection import DocumentCollection
from glycast.integrations.upload.documents import describe_refusals
from glycast.integrations.upload.identity import id_prefix_for, stub_for
from glycast.integrations.upload.query import DocumentQuery
from glycast.integrations.upload.therapy_events import TherapyEvents, document_id_of, event_id_of

TREATMENTS, PROFILE = "treatments", "profile"
DEFAULT_COUNTS = {TREATMENTS: 100, PROFILE: 10}
FILTERED_COUNT = 1000
# This many of the newest documents can be read back: over a week of a loop's treatments, or a year of a pen's.
# The doses of an older document are still found by its id.
KEPT_COUNTS = {TREATMENTS: 3000, PROFILE: 50}
RECENT_S = 3 * HOUR_S


class UploadedTherapy:
    """One person's treatments and profile collections. Any thread may call it."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person, self._events = host, person, TherapyEvents(host, person)
        self._collections = {name: DocumentCollection(name, self._events.copy.state) for name in KEPT_COUNTS}
        self._lock = threading.Lock()
        self._laid_until_s = host.now_s() - SWEEP_S

    def put(self, name: str, documents: Sequence[Document]) -> list[Document]:
        """Returns each document with its id, once the journal has them and their events."""
        replies, reasons, now_s, collection = [], [], self._host.now_s(), self._collections[name]
        with self._lock:
            put: dict[str, TherapyDocument] = {}
            for document in documents:
                try:
                    kept, replaced = collection.put(document, now_s, put)
                    self._events.unsettled += [kept.meaning, *([replaced.meaning] if replaced else [])]
                    put[kept.meaning.key] = kept.meaning
                    replies.append(kept.document)
                    reasons += [kept.problem] if kept.problem else []
                except GlycastError as error:
                    replies.append({})
                    reasons.append(str(error))
            if reasons:
                self._host.reject(self._person, describe_refusals(name.removesuffix("s"), reasons))
            stated = {event_id_of(record) for meaning in put.values() for record in meaning.amounts}
            earlier = self._events.of_documents(put)
            self._events.withdrawn |= {key for key, claim in earlier.items() if claim.stands}
            self._events.withdrawn -= stated
            self._settle()
        return replies

    def delete(self, name: str, query: DocumentQuery) -> int:
        with self._lock:
            found = [kept.meaning for kept in self._collections[name].find(query)]
            for meaning in found:
                self._collections[name].remove(meaning.key)
            self._events.unsettled += found
            # A query that names no more than an id also means a document that is no longer kept.
            prefixes = {meaning.key for meaning in found} | {id_prefix_for(query) if name == TREATMENTS else ""}
            claims = self._events.of_documents(prefixes)
            claims = {
                key: one for key, one in claims.items() if document_id_of(key) not in self._collections[name].by_id
            }
            self._events.withdrawn.update(claims)
            self._settle()
        return len({meaning.key for meaning in found} | {document_id_of(key) for key in claims if claims[key].stands})

    def find(self, name: str, query: DocumentQuery) -> list[Document]:
        """Only what was uploaded. A loop can dose by the carbs that it downloads, so it is given no others."""
        count = query.limit or (FILTERED_COUNT if query.conditions or query.alternatives else DEFAULT_COUNTS[name])
        with self._lock:
            found = [kept.document for kept in self._collections[name].find(query)[:count]]
            # xDrip+ deletes only what it has first found by its uuid, so a dose whose document is gone must answer.
            if not found and name == TREATMENTS and (stub := stub_for(query)):
                claims = self._events.of_documents([stub["_id"]]).values()
                return [stub] if any(claim.stands for claim in claims) else []
            return found

    def lay_out_basal(self) -> None:
        """Call it every minute or so: a schedule's step or a temporary rate's end comes with no upload."""
        with self._lock:
            now_s = self._host.now_s()
            if self._events.unsettled:
                self._settle()
            if any(collection.by_id for collection in self._collections.values()):
                self._events.update(
                    self._kept(), max(min(self._laid_until_s, now_s) - RECENT_S, now_s - FOLLOWED_S), inf
                )
            self._laid_until_s = now_s

    def _settle(self) -> None:
        self._events.settle(self._kept(), self._save)

    def _kept(self) -> list[TherapyDocument]:
        return [one.meaning for collection in self._collections.values() for one in collection.by_id.values()]

    def _save(self) -> None:
        for name, collection in self._collections.items():
            if len(collection.by_id) > KEPT_COUNTS[name]:
                for kept in collection.find(DocumentQuery())[KEPT_COUNTS[name] :]:
                    collection.remove(kept.meaning.key)
            collection.save()
