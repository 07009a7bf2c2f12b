"""Telling a site that has lost its records from a person who has deleted some. The journal keeps what is lost."""

from collections.abc import Iterable, Mapping, Sequence

from glycast.formats.nightscout.entries import is_entry_id
from glycast.formats.nightscout.rates import BASAL_ID_PREFIX
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import PluginState
from glycast.ledger.claims import Claim

MOST_TIDIED = 20  # up to this many missing records count as deleted by a person, however few are left
_KEY = "lost_until_s"


class SiteLosses:
    """For each of a site's collections, the time of the last record that it lost. It is kept over restarts."""

    def __init__(self, state: PluginState) -> None:
        self._state = state
        self._until_s: dict[str, float] = state.get(_KEY, {})

    def covers(self, event_id: str, time_s: float) -> bool:
        return time_s <= self._until_s.get(_collection(event_id), 0.0)

    def review(self, missing: Mapping[str, Claim], listed: Sequence[RawEvent], has_profile: bool) -> bool:
        """Whether there is a new loss. `missing` and `listed` must cover the whole span that is followed."""
        before = dict(self._until_s)
        gone = [(key, claim.event.time_s) for key, claim in missing.items()]
        there = [(record.id or "", record.time_s) for record in listed]
        for name in before:
            if self._count(there, name, is_covered=True) > self._count(gone, name, is_covered=True):
                del self._until_s[name]  # the site has most of the lost records again
        lost, left = ({name: self._count(of, name) for name in ("entries", "treatments")} for of in (gone, there))
        # From a site with nothing at all on it, only the deletion of its one last record is believed.
        is_empty = not (has_profile or any(left.values()))
        is_reset = sum(lost.values()) > (1 if is_empty else max(sum(left.values()), MOST_TIDIED))
        new = [name for name in lost if lost[name] > (0 if is_reset else max(left[name], MOST_TIDIED))]
        for name in new:
            self._until_s[name] = max(time_s for key, time_s in gone if _collection(key) == name)
        if self._until_s != before:
            self._state.put(_KEY, self._until_s)
        return bool(new)

    def _count(self, events: Iterable[tuple[str, float]], name: str, is_covered: bool = False) -> int:
        of_collection = ((key, time_s) for key, time_s in events if _collection(key) == name)
        return count_documents(key for key, time_s in of_collection if self.covers(key, time_s) == is_covered)


def count_documents(event_ids: Iterable[str]) -> int:
    """One treatment can make many events. Basal rates come from several together, and are not counted."""
    return len({key.split(":")[1] for key in event_ids if not key.startswith(BASAL_ID_PREFIX)})


def _collection(event_id: str) -> str:
    return "entries" if is_entry_id(event_id) else "treatments"
