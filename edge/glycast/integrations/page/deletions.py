"""Deleting an entry from the page, and taking that back for a while afterwards.

A deletion ends the claims of every source that reported the dose. Which ones those were is kept in the journal, so
that any phone can bring exactly those back, also after a restart.
"""

import contextlib
from dataclasses import replace
from typing import Any

from glycast.domain.errors import GlycastError, NotStoredError
from glycast.domain.events import Event, event_key
from glycast.domain.parsing import event_fields, parse_event
from glycast.domain.times import HOUR_S
from glycast.gateway.plugins.interface import Host
from glycast.integrations.page.entries import correctable_entry
from glycast.ledger.claims import PAGE, UNDO, Source
from glycast.ledger.pairing import SAME_AMOUNT, WIZARD_S

UNDOABLE_S = HOUR_S
_COPIES_WITHIN_S = 3 * WIZARD_S


class Deletions:
    """One person's latest deletions, by the entry's key."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person, self._kept = host, person, host.state(f"page deletions/{person}")

    def undoable(self) -> dict[str, Any]:
        since_s = self._host.now_s() - UNDOABLE_S
        return {key: deletion for key, deletion in self._kept.items().items() if deletion["deleted_s"] >= since_s}

    def shown(self, since_s: float, until_s: float) -> list[dict[str, Any]]:
        """The deleted entries of that time that can still be brought back, in the form of the page's other entries."""
        events = [parse_event(deletion["event"]) for deletion in self.undoable().values()]
        return [correctable_entry(event) for event in events if since_s <= event.time_s <= until_s]

    def delete(self, event: Event) -> None:
        # On a full disk the deletion holds in memory, as any entry does, and the page lists that problem.
        with contextlib.suppress(NotStoredError):
            self._host.durably(lambda: self._delete(event))

    def undo(self, key: str) -> None:
        with contextlib.suppress(NotStoredError):
            self._host.durably(lambda: self._undo(key))

    def _delete(self, event: Event) -> None:
        before = self._standing_near(event)
        self._host.submit(self._person, [replace(event, deleted=True)], sources=Source(PAGE))
        if not (ended := before - self._standing_near(event)):
            return  # another phone has just deleted it, and what that one kept must stay
        for key in self._kept.items().keys() - self.undoable().keys():
            self._kept.delete(key)
        deletion = {"deleted_s": self._host.now_s(), "event": event_fields(event), "alike": self._count_alike(event)}
        self._kept.put(event_key(event), deletion | {"ended": [event_fields(each) for each in ended]})

    def _undo(self, key: str) -> None:
        if (deletion := self.undoable().get(key)) is None:
            raise GlycastError("that deletion can no longer be undone; if the entry is missing, log it again")
        event = parse_event(deletion["event"])
        if self._count_alike(event) > deletion["alike"]:
            raise GlycastError("the same entry has been logged again since, and would count twice")
        self._host.submit(self._person, deletion["ended"], sources=UNDO)
        self._kept.delete(key)
        if not self._standing_near(event) & set(map(parse_event, deletion["ended"])):
            raise GlycastError("the app that sent this entry has deleted it too; if it is right, log it again")

    def _standing_near(self, event: Event) -> set[Event]:
        near = self._host.claims(self._person, event.time_s - _COPIES_WITHIN_S, event.time_s + _COPIES_WITHIN_S)
        return {claim.event for claim in near if claim.event.kind == event.kind}

    def _count_alike(self, event: Event) -> int:
        near = self._host.events(self._person, event.time_s - WIZARD_S, event.time_s + WIZARD_S)
        alike = [each for each in near if each.kind == event.kind and abs(each.value - event.value) <= SAME_AMOUNT]
        return sum(each.kind != "note" or each.detail == event.detail for each in alike)
