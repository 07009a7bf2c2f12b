"""A collection of uploaded documents, stored as Nightscout stores them (lib/server/treatments.js).

Apps read their treatments back, and xDrip4iOS deletes from the phone those that the site no longer lists. So the
documents themselves are kept in the journal, beside the events that they make.
"""

import json
from collections.abc import Container, Hashable
from itertools import count
from typing import NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.notes import note_text
from glycast.formats.nightscout.therapy import TherapyDocument, read_document
from glycast.formats.timestamps import iso_milliseconds, moment_in
from glycast.gateway.plugins.interface import PluginState
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.documents import MAX_DOCUMENT_CHARS, checked_text
from glycast.integrations.upload.identity import derived_id, marks_of, marks_to_find, object_id, text_of
from glycast.integrations.upload.query import DocumentQuery

MOST_EQUAL_ENTRIES = 20  # more equal entries than this at one moment are taken for repeats
_TIME_FIELDS = ("eventTime", "created_at", "date", "timestamp", "mills")  # xDrip4iOS sends only the first
# These address the loop's phone for remote commands, such as a bolus. Loop has them within its loopSettings.
PUSH_FIELDS = ("deviceToken", "bundleIdentifier", "teamID", "isAPNSProduction")
_PROFILE_FIELDS = (
    *("_id", "identifier", "startDate", "mills", "created_at", "defaultProfile", "store", "units"),
    *("enteredBy", "loopSettings"),  # without these, Loop does not import its settings
    *("overridePresets", "expirationDate", *PUSH_FIELDS),  # LoopFollow reads these of Trio
)
_origins = count()


class KeptDocument(NamedTuple):
    """An uploaded document, and what it says."""

    document: Document
    meaning: TherapyDocument
    problem: str  # why the document cannot be understood; empty if it can


class DocumentCollection:
    """The treatments or the profiles of one person. It is for one thread at a time."""

    def __init__(self, name: str, state: PluginState) -> None:
        self._prefix, self._state = f"{name}:", state
        self._is_of_profiles = name == "profile"
        self.by_id: dict[str, KeptDocument] = {}
        self._ids: dict[Hashable, str] = {}  # each document's id, by the marks that identify a repeat without an id
        self._unsaved: set[str] = set()
        for document in state.items(self._prefix).values():
            self._index(document)

    def put(self, posted: Document, now_s: float, taken: Container[str]) -> tuple[KeptDocument, KeptDocument | None]:
        """Returns the kept document and the version that it replaces. `taken` holds the ids used in this request."""
        document = _profile(posted) if self._is_of_profiles else _treatment(posted, now_s)
        checked_text(document)
        # xDrip4iOS posts entries without an id, and edits them by the id given here. So a post with no id is no edit.
        is_listed = "eventTime" in posted and not self._is_of_profiles
        stated = text_of(document, "identifier") or text_of(document, "_id")
        key = object_id(stated) if stated else self._key_for(document, is_listed, taken if is_listed else ())
        replaced = self.remove(key)
        return self._index(({"uuid": key} if is_listed else {}) | document | {"_id": key}), replaced

    def _key_for(self, document: Document, is_listed: bool, taken: Container[str]) -> str:
        marks = marks_to_find(document, is_listed)
        if (known := next((self._ids[mark] for mark in marks if mark in self._ids), None)) and known not in taken:
            return known
        # The id that it would get may be that of an equal entry in this request, or of one that was edited since.
        for number in range(MOST_EQUAL_ENTRIES):
            kept = self.by_id.get(key := derived_id(document, is_listed, number))
            if key not in taken and (kept is None or not set(marks).isdisjoint(marks_of(kept.document))):
                break
        return key

    def remove(self, key: str) -> KeptDocument | None:
        self._unsaved.add(key)
        if kept := self.by_id.pop(key, None):
            for mark in marks_of(kept.document):
                if self._ids.get(mark) == key:
                    del self._ids[mark]
        return kept

    def find(self, query: DocumentQuery) -> list[KeptDocument]:
        """All that match, newest first."""
        found = [kept for kept in reversed(self.by_id.values()) if query.matches(kept.document)]
        return sorted(found, key=lambda kept: kept.meaning.time_s, reverse=True)

    def save(self) -> None:
        """Call it within the transaction that stores the events."""
        for key in self._unsaved:
            if key in self.by_id:
                self._state.put(self._prefix + key, self.by_id[key].document)
            else:
                self._state.delete(self._prefix + key)
        self._unsaved.clear()

    def _index(self, document: Document) -> KeptDocument:
        key, origin = str(document["_id"]), next(_origins)
        try:
            kept = KeptDocument(document, read_document(origin, document), "")
        except GlycastError as error:
            time_s = 0.0 if self._is_of_profiles else moment_in(document, "created_at")
            kept = KeptDocument(document, TherapyDocument(origin, time_s, key), str(error))
        self.by_id[key] = kept
        self._ids.update(dict.fromkeys(marks_of(document), key))
        return kept


def for_followers(kept: Document) -> Document:
    """A treatment or a profile, for someone who may only read and so has no use for remote commands."""
    if "store" in kept:
        return _without_push_address(kept)
    # A site adds the time as a number, and Nightguard has needed that to draw a meal.
    return {"mills": round(moment_in(kept, "created_at") * 1000)} | kept if "created_at" in kept else kept


def _without_push_address(settings: Document) -> Document:
    shown = {name: value for name, value in settings.items() if name not in PUSH_FIELDS}
    if isinstance(inner := shown.get("loopSettings"), dict):
        shown["loopSettings"] = _without_push_address(inner)
    return shown


def _treatment(posted: Document, now_s: float) -> Document:
    has_time = any(posted.get(name) is not None for name in _TIME_FIELDS)
    time_s = moment_in(posted, *_TIME_FIELDS) if has_time else now_s
    left_out = ("eventTime", "store", *(name for name in ("carbs", "insulin") if not posted.get(name)))
    kept = {name: value for name, value in posted.items() if name not in left_out}
    # Apps read their notes back, so one is cut here only if it could make the whole treatment too long to keep.
    if len(json.dumps(written := text_of(posted, "notes"))) > MAX_DOCUMENT_CHARS // 2:
        kept["notes"] = note_text(written)
    return kept | {"created_at": iso_milliseconds(time_s)}


def _profile(posted: Document) -> Document:
    """Leaves out whatever else an app adds, since nobody can say whether followers should see that."""
    if not isinstance(posted.get("store"), dict):
        raise GlycastError("it has no store")
    return {name: posted[name] for name in _PROFILE_FIELDS if name in posted}
