"""A claim is a source's report that something happened, such as "4 U at 12:03, with the id X"."""

import hashlib
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from glycast.domain.events import Event

UPLOAD, SITE, PAGE, MQTT, FILE = "upload", "site", "page", "mqtt", "file"
UNKNOWN = ""  # the route of claims stored by older releases, or whose source was lost when the journal was damaged
MIRRORED_ROUTES = (UPLOAD, SITE)  # these routes copy another system's records, and send the same ones many times
WIZARD = "wizard"  # the sender of a bolus calculator's records, which describe a dose that the pump also reports


class Source(NamedTuple):
    """Who made a claim. Journals store it as text, so none of its parts may contain a space or a "|"."""

    route: str  # one of the routes above, or the name of a plug-in
    sender: str = ""  # which app on that route, or which file
    name: str = ""  # the app's own id for the record, if it has one besides the id that the site gave it

    @property
    def is_direct(self) -> bool:
        """Whether the source reports straight to glycast, as the page does, rather than copying other records."""
        return self.route not in (UPLOAD, SITE, FILE)


UNDO = Source(PAGE, "undo")  # entering an event as this source takes back its deletion. It is never stored


class ClaimState(IntEnum):
    """Journals store these numbers. An older release that knows only 0 and 1 treats the others as deleted."""

    COUNTED = 0
    DELETED = 1  # sending the event again does not bring it back; only UNDO does
    WITHDRAWN = 2  # not counted, until its source sends it again
    COPY = 3  # not counted, because it duplicates a claim that counts or a claim that was deleted


class Claim(NamedTuple):
    """The latest version of the event with a given key, and every source that has reported it."""

    event: Event  # `event.deleted` is always False, because `state` records deletions
    sources: tuple[Source, ...] = (Source(UNKNOWN),)
    state: ClaimState = ClaimState.COUNTED
    overruled: str = ""  # if someone else corrected or deleted the event, the version_mark of what its source sent

    @property
    def counts(self) -> bool:
        return self.state is ClaimState.COUNTED

    @property
    def stands(self) -> bool:
        """Whether the claim is neither deleted nor withdrawn. It may still be a copy that is not counted."""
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
    """A short hash of a text, so that a stored source contains none of the user's own words."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


def version_mark(event: Event) -> str:
    minutes = "" if event.minutes is None else f"{event.minutes:.3f}"
    return short_mark(f"{event.time_s:.3f} {event.kind} {event.value:.6f} {event.detail} {minutes}", 12)


@lru_cache(maxsize=64)
def sources_as_text(sources: tuple[Source, ...]) -> str:
    return " ".join("|".join(source).rstrip("|") for source in sources)


@lru_cache(maxsize=64)
def sources_from_text(text: str) -> tuple[Source, ...]:
    return tuple(Source(*part.split("|")[:3]) for part in text.split(" "))
