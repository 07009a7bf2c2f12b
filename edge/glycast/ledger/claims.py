"""A claim: one source's word that something happened, such as "4 U at 12:03, and I call it X"."""

import hashlib
from dataclasses import replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from glycast.domain.events import Event

UPLOAD, SITE, PAGE, MQTT, FILE = "upload", "site", "page", "mqtt", "file"
UNKNOWN = ""  # the route of what was stored before sources were, or whose source was lost with a damaged page
MIRRORED_ROUTES = (UPLOAD, SITE)  # they list another system's records, again and again
WIZARD = "wizard"  # the sender of a bolus calculator's records, which repeat what the pump then reports


class Source(NamedTuple):
    """Who made a claim. Journals store it, so none of its parts may hold a space or a bar."""

    route: str  # one of those above, or the name of a plug-in
    sender: str = ""  # which app on that route, or which file
    name: str = ""  # the app's own id for the record, where it has one beside the site's

    @property
    def is_direct(self) -> bool:
        """Whether it speaks to glycast itself, as a person at the page does, and is no copy of records elsewhere."""
        return self.route not in (UPLOAD, SITE, FILE)


class ClaimState(IntEnum):
    """Journals store these numbers. To a release that knows only the first two, every other is a deletion."""

    COUNTED = 0
    DELETED = 1  # for good
    WITHDRAWN = 2  # until its source states it again
    COPY = 3  # of a claim that counts in its place, or of one that was deleted


class Claim(NamedTuple):
    """The last version of an event under its key, with everyone who has stated it."""

    event: Event  # never marked as deleted: `state` says that
    sources: tuple[Source, ...] = (Source(UNKNOWN),)
    state: ClaimState = ClaimState.COUNTED
    overruled: str = ""  # the version_mark of what its source said, if someone else has corrected or deleted that

    @property
    def counts(self) -> bool:
        return self.state is ClaimState.COUNTED

    @property
    def stands(self) -> bool:
        """Whether its sources still claim it, even if another claim is counted in its place."""
        return self.state is ClaimState.COUNTED or self.state is ClaimState.COPY

    @property
    def is_direct(self) -> bool:
        return any(source.is_direct for source in self.sources)

    def came_by(self, route: str) -> bool:
        return any(source.route == route for source in self.sources)

    @property
    def is_only_in_files(self) -> bool:
        return all(source.route == FILE for source in self.sources)


def short_mark(text: str, length: int = 8) -> str:
    """Hex digits that stand for a text, so that a source holds none of the user's own words."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


def version_mark(event: Event) -> str:
    minutes = "" if event.minutes is None else f"{event.minutes:.3f}"
    return short_mark(f"{event.time_s:.3f} {event.kind} {event.value:.6f} {event.detail} {minutes}", 12)


def claim_of(event: Event, source: Source) -> Claim:
    if event.deleted:
        return Claim(replace(event, deleted=False), (source,), ClaimState.DELETED)
    return Claim(event, (source,))


@lru_cache(maxsize=64)
def sources_as_text(sources: tuple[Source, ...]) -> str:
    return " ".join("|".join(source).rstrip("|") for source in sources)


@lru_cache(maxsize=64)
def sources_from_text(text: str) -> tuple[Source, ...]:
    return tuple(Source(*part.split("|")[:3]) for part in text.split(" "))
