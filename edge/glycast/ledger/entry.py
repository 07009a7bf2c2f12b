"""Applies one delivery of events, edits and deletions to the stored claims, then decides again which ones count."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple, Protocol

from glycast.domain.events import Event, event_key, is_mirrored, is_other_event, supersedes, with_own_id
from glycast.domain.times import DAY_S
from glycast.ledger.claims import (
    FILE,
    MIRRORED_ROUTES,
    PAGE,
    UNDO,
    Claim,
    ClaimState,
    Source,
    short_mark,
    version_mark,
)
from glycast.ledger.pairing import (
    LEVEL_KINDS,
    PAIRED_KINDS,
    SAME_DOSE_S,
    SAME_LEVEL_S,
    WIZARD_S,
    are_on_one_site,
    counted_groups,
    runs_of_equal_amounts,
)

_MOST_FILES = 4  # a claim remembers this many of the latest files that contained it


class ClaimStore(Protocol):
    """One person's claims."""

    def find(self, event: Event) -> Claim | None:
        """Returns the claim with this event's key, even if it is deleted, withdrawn or a copy."""

    def put(self, claim: Claim, replacing: Claim | None) -> None: ...

    def claims(self, since_s: float, until_s: float) -> list[Claim]:
        """Returns the claims in that span, ends included, in any state. Steps and heart rate are left out."""


class Outcome(Enum):
    """What happened to one event that was entered."""

    ADDED = "added"
    REPLACED = "replaced"
    DELETED = "deleted"
    KNOWN = "already there"
    LEFT_DELETED = "left deleted"
    LEFT_CORRECTED = "left as corrected since"


class Change(NamedTuple):
    """A claim before a delivery and after it."""

    before: Claim | None
    after: Claim


class LedgerEntry:
    """Call `enter` for each event of a delivery, and then `finish`."""

    def __init__(self, store: ClaimStore) -> None:
        self._store = store
        self._changes: dict[str, Change] = {}
        self._touched_s: defaultdict[str, list[float]] = defaultdict(list)  # the times of changes, by kind of event

    def enter(self, event: Event, source: Source, may_replace: bool = True) -> tuple[Event, Outcome]:
        """Returns the event and its outcome. The event gets a new id if its own belongs to a different event."""
        known = self._store.find(event)
        if source == UNDO:
            return event, self._undo_deletion(known)
        if known and known.stands and is_other_event(event, known.event):
            event = with_own_id(event)
            known = self._store.find(event)
        if event.deleted:
            return event, self._delete(event, source, known)
        if known is None:
            self._put(Claim(event, (source,)), None)
            return event, Outcome.ADDED
        return event, self._restate(event, source, known, may_replace)

    def look_again(self, event: Event) -> None:
        """Makes `finish` pair the claims near this event again. Call it for a claim put into the store directly."""
        self._touched_s[event.kind].append(event.time_s)

    def finish(self) -> list[Change]:
        """Pairs the claims near each change again, and returns every claim that changed, directly or as a twin."""
        touched_s, self._touched_s = self._touched_s, defaultdict(list)
        for kind, times_s in touched_s.items():
            if kind in PAIRED_KINDS or kind in LEVEL_KINDS:
                for first_s, last_s in _stretches(times_s):
                    self._count(kind, first_s, last_s)
        return [change for change in self._changes.values() if change.before != change.after]

    def _restate(self, event: Event, source: Source, known: Claim, may_replace: bool) -> Outcome:
        """Handles an event whose key is already known: a repeat, an edit, or the return of an ended claim."""
        is_owner = _is_owner(source, known)
        is_overruled = is_owner and bool(known.overruled) and known.overruled == version_mark(event)
        if not known.stands:
            if not known.event.kind:  # the deletion arrived before the event, and had only its id
                self._put(known._replace(event=event, sources=(source,)), known)
            if known.state is ClaimState.DELETED or source.route == FILE or is_overruled:
                return Outcome.LEFT_DELETED
            self._put(Claim(event, _joined(known.sources, source)), known)
            return Outcome.ADDED
        if is_overruled or (source.route == FILE and self._was_corrected(event, known)):
            return Outcome.LEFT_CORRECTED
        if not (may_replace and supersedes(event, known.event)):
            # The page only corrects events that it shows, so resending one does not make the page a source.
            if source not in known.sources and source.route != PAGE:
                self._put(known._replace(sources=_joined(known.sources, source)), known)
            return Outcome.KNOWN
        sources = _joined(known.sources, source) if is_owner else known.sources
        self._retire_version(known, event, sources, is_owner)
        if is_owner:
            self._put(Claim(event, sources, known.state), known)
        else:
            self._put(known._replace(event=event, overruled=known.overruled or version_mark(known.event)), known)
        return Outcome.REPLACED

    def _was_corrected(self, in_file: Event, known: Claim) -> bool:
        """Whether a file holds an outdated version of an event, which must not replace the stored one."""
        if in_file == known.event:
            return False
        if known.is_only_in_files:
            # We cannot tell which of two files is newer, so a file may edit only a claim that is counted.
            return not known.counts
        # A feed's rates are recomputed as documents arrive, so their old versions are not kept to compare with.
        return (in_file.kind == "basal_rate" and is_mirrored(in_file)) or bool(self._store.find(_as_retired(in_file)))

    def _retire_version(self, known: Claim, new: Event, sources: tuple[Source, ...], is_by_owner: bool) -> None:
        """Keeps the version that an edit replaces, so that other sources' copies of it do not become a new dose."""
        old = known.event
        if old.kind not in PAIRED_KINDS or _gist(old) == _gist(new):
            return
        # If both the time and the amount changed, the id was probably reused for a different dose.
        is_correction = old.value == new.value or abs(old.time_s - new.time_s) <= SAME_DOSE_S
        retired = Claim(_as_retired(old), sources, ClaimState.DELETED if is_correction else ClaimState.WITHDRAWN)
        for twin in self._twins(known) if is_correction else ():
            if not (is_by_owner and are_on_one_site(retired, twin)):
                self._end(twin, ClaimState.WITHDRAWN)
        self._put(retired, self._store.find(retired.event))

    def _delete(self, event: Event, source: Source, known: Claim | None) -> Outcome:
        """An app or a site can only withdraw its own claim. Any other source's deletion lasts until it is undone."""
        if source.route in MIRRORED_ROUTES:
            if known is None or known.state is ClaimState.WITHDRAWN:
                return Outcome.KNOWN
            # Juggluco deletes each record before resending it. That must not undo a deletion made by a person.
            overruled = known.overruled if known.state is ClaimState.DELETED else ""
            if known.stands or overruled:
                self._put(known._replace(state=ClaimState.WITHDRAWN, overruled=overruled), known)
        elif known is None:
            self._put(Claim(replace(event, deleted=False), (source,), ClaimState.DELETED), None)
        elif known.state is ClaimState.DELETED:
            return Outcome.KNOWN
        else:
            # A program deletes only its own claim. A person means the dose itself, so its twins are deleted too.
            is_own_word = source.route not in (PAGE, FILE) and source in known.sources
            for claim in [known, *([] if is_own_word else self._twins(known))]:
                self._end(claim, ClaimState.DELETED)
        return Outcome.DELETED

    def _undo_deletion(self, known: Claim | None) -> Outcome:
        """Makes the claim its sources' own again, so that their later edits and deletions apply to it as before."""
        if known is None or known.stands:
            return Outcome.KNOWN
        # A correction from before the deletion goes on overruling the source. The deletion itself no longer does.
        overruled = "" if known.overruled == version_mark(known.event) else known.overruled
        if known.state is ClaimState.WITHDRAWN:  # its source has deleted it too
            self._put(known._replace(overruled=overruled), known)
            return Outcome.KNOWN
        self._put(known._replace(state=ClaimState.COUNTED, overruled=overruled), known)
        return Outcome.ADDED

    def _end(self, claim: Claim, state: ClaimState) -> None:
        self._put(claim._replace(state=state, overruled=claim.overruled or version_mark(claim.event)), claim)

    def _twins(self, claim: Claim) -> list[Claim]:
        """Returns the other claims that describe the same dose, meal or reading."""
        event = claim.event
        for claims in self._around(event.kind, event.time_s, event.time_s):
            for group in counted_groups(claims):
                if claim in group:
                    return [other for other in group if other != claim]
        return []

    def _count(self, kind: str, first_s: float, last_s: float) -> None:
        """Marks each claim near this span as COUNTED or as a COPY, according to how the claims are grouped."""
        # A level near the edge of what is loaded may have neighbours that were not loaded, so it is left as it is.
        reach_s = 2 * SAME_LEVEL_S if kind in LEVEL_KINDS else float("inf")
        for claims in self._around(kind, first_s, last_s):
            if len(claims) == 1 and claims[0].state is not ClaimState.COPY:
                continue
            counted = {id(group[0]) for group in counted_groups(claims)}
            for claim in claims:
                state = ClaimState.COUNTED if id(claim) in counted else ClaimState.COPY
                is_judged = first_s - reach_s <= claim.event.time_s <= last_s + reach_s
                if claim.stands and claim.state is not state and is_judged:
                    self._put(claim._replace(state=state), claim)

    def _around(self, kind: str, first_s: float, last_s: float) -> list[list[Claim]]:
        """Loads the claims that a change in this span can affect, in sets that can be paired independently."""

        def within(margin_s: float) -> list[Claim]:
            return [one for one in self._store.claims(first_s - margin_s, last_s + margin_s) if one.event.kind == kind]

        if kind in LEVEL_KINDS:
            return [within(4 * SAME_LEVEL_S)]
        margin_s = 3 * WIZARD_S
        while True:
            runs = [run for run in runs_of_equal_amounts(within(margin_s)) if _overlaps(run, first_s, last_s, WIZARD_S)]
            inner_s = margin_s - WIZARD_S  # a run that reaches past this may continue outside what was loaded
            if margin_s > DAY_S or all(_lies_within(run, first_s - inner_s, last_s + inner_s) for run in runs):
                return runs
            margin_s *= 4

    def _put(self, claim: Claim, replacing: Claim | None) -> None:
        self._store.put(claim, replacing)
        earlier = self._changes.get(key := event_key(claim.event))
        self._changes[key] = Change(earlier.before if earlier else replacing, claim)
        self.look_again(claim.event)
        if replacing:
            self.look_again(replacing.event)


def _is_owner(source: Source, claim: Claim) -> bool:
    """Whether the source is sending its own record, as opposed to correcting a record of someone else's."""
    if source.is_direct:
        return source in claim.sources and not is_mirrored(claim.event)
    return True


def _joined(sources: tuple[Source, ...], new: Source) -> tuple[Source, ...]:
    """Adds a source, which replaces any other on its route. Files are the exception: the latest few are all kept."""
    if new in sources:
        return sources
    others = [source for source in sources if source.route != new.route]
    files = [source for source in sources if source.route == new.route == FILE]
    return (*others, *files[1 - _MOST_FILES :], new)


def _gist(event: Event) -> tuple[float, str, float | str]:
    """What makes two versions of an event pair with different claims."""
    return event.time_s, event.kind, event.detail if event.kind == "note" else event.value


def _as_retired(event: Event) -> Event:
    """Gives a replaced version an id of its own, so that it can be stored beside the new version."""
    return replace(event, id=f"was~{short_mark(event_key(event), 16)}{version_mark(event)}")


def _stretches(times_s: Sequence[float]) -> Iterator[tuple[float, float]]:
    """Groups nearby times into (first, last) spans of at most a day, so that each span is loaded only once."""
    first_s, *later_s = sorted(times_s)
    last_s = first_s
    for time_s in later_s:
        if time_s - last_s > 6 * WIZARD_S or time_s - first_s > DAY_S:
            yield first_s, last_s
            first_s = time_s
        last_s = time_s
    yield first_s, last_s


def _overlaps(run: Sequence[Claim], first_s: float, last_s: float, margin_s: float) -> bool:
    return run[0].event.time_s <= last_s + margin_s and run[-1].event.time_s >= first_s - margin_s


def _lies_within(run: Sequence[Claim], first_s: float, last_s: float) -> bool:
    return first_s <= run[0].event.time_s and run[-1].event.time_s <= last_s
