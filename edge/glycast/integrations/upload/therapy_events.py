"""The doses, meals and basal rates that uploaded documents make in the journal."""

from collections.abc import Callable, Container, Iterable
from functools import partial
from math import inf
from operator import attrgetter

from glycast.domain.events import Event
from glycast.domain.times import DAY_S
from glycast.formats.nightscout import treatments
from glycast.formats.nightscout.profile import schedule
from glycast.formats.nightscout.therapy import (
    CARB_CORRECTION_S,
    ProfileWatch,
    TherapyDocument,
    combine,
    statements,
)
from glycast.formats.pump import Scheduled
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.journal_copy import JournalCopy
from glycast.integrations.nightscout import earlier_rates
from glycast.integrations.nightscout.mirror import FOLLOWED_S, LEAD_IN_S, SWEEP_S
from glycast.ledger.claims import FILE, UPLOAD, Claim

ID_PREFIX = "up:therapy:"


class TherapyEvents:
    """For one person, and one thread at a time. `kept` is always all the documents that there are now."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self.copy = JournalCopy(host, person, ID_PREFIX, UPLOAD)
        self.unsettled: list[TherapyDocument] = []  # versions whose effect the journal may not have yet
        self.withdrawn: set[str] = set()  # likewise, the ids of doses that an edit or a deletion has taken away
        self._profile_watch = ProfileWatch(partial(host.use_profile, person))

    def of_documents(self, id_starts: Iterable[str]) -> dict[str, Claim]:
        """The claims made by documents whose _ids start with one of these, even if a document is no longer kept."""
        return self.copy.starting_with([ID_PREFIX + start for start in id_starts if start])

    def settle(self, kept: list[TherapyDocument], save: Callable[[], None]) -> None:
        """`save` is called within the transaction that stores the last of the events."""
        now_s = self._host.now_s()
        # Spans are updated one by one, or one misdated treatment would have the schedule laid out over years.
        spans = _merged(_span_of_effect(meaning, now_s) for meaning in self.unsettled) or [(now_s, now_s)]
        for span in spans:
            self.update(kept, *span, save if span is spans[-1] else None)
        self.unsettled.clear()

    def update(
        self, kept: list[TherapyDocument], start_s: float, end_s: float, save: Callable[[], None] | None = None
    ) -> None:
        now_s = self._host.now_s()
        laid_from_s, laid_until_s = (min(start_s, now_s) - LEAD_IN_S) // DAY_S * DAY_S, min(end_s, now_s)
        from_s = min(laid_from_s, now_s - FOLLOWED_S - LEAD_IN_S)
        documents = [one for one in kept if one.time_s >= from_s or one.profile or one.switch]
        own_rates, restored_rates = self._rates_in_journal(laid_from_s, end_s)
        rates = own_rates + restored_rates
        documents += earlier_rates.unexplained_temporaries(rates, kept + self.unsettled)
        earlier_steps = self._earlier_schedule(rates, kept, laid_from_s)
        own_steps, zone = earlier_rates.scheduled_steps(own_rates, self._changed_s), self._host.zone(self._person)
        current = earlier_rates.without_outdated_profiles(documents, own_steps, zone)
        result = combine(current, laid_from_s, laid_until_s, zone, earlier_steps)
        result.records = earlier_rates.without_restated(result.records, restored_rates)
        made = {
            record._replace(origin=0, id=event_id_of(record)): source
            for record, source in statements(result, documents, UPLOAD).items()
        }
        in_span = {record: source for record, source in made.items() if start_s <= record.time_s <= end_s}
        changed, missing = self.copy.compare(in_span, start_s, end_s)
        # A correction on the page may have moved a dose into the span, while its document lies outside.
        made_ids, known = {record.id for record in made}, {one.key for one in documents}
        withdrawn = self.withdrawn | {
            key for key, claim in missing.items() if key not in made_ids and _is_taken_back(key, claim, known)
        }
        self.copy.apply(changed, sorted(withdrawn), save)
        self.withdrawn.clear()
        self._profile_watch.review(documents, now_s)

    @property
    def _changed_s(self) -> float:
        """The time from which the journal's scheduled rates may be out of date."""
        return min((one.time_s for one in self.unsettled if one.profile or one.switch), default=inf)

    def _rates_in_journal(self, since_s: float, until_s: float) -> tuple[list[Event], list[Event]]:
        """Returns the upload's own rates, and those from files at the moments for which the upload has none."""
        rates = [one for one in self._host.claims(self._person, since_s, until_s) if one.event.kind == "basal_rate"]
        own = {one.event.time_s: one.event for one in rates if (one.event.id or "").startswith(ID_PREFIX)}
        restored = [one.event for one in rates if one.counts and one.came_by(FILE) and one.event.time_s not in own]
        return list(own.values()), restored

    def _earlier_schedule(self, rates: list[Event], kept: list[TherapyDocument], from_s: float) -> list[Scheduled]:
        """The journal's scheduled rates from before a profile changed. Before those, the oldest profile is used."""
        if not (steps := earlier_rates.scheduled_steps(rates, self._changed_s)):
            return []
        profiles = sorted((one.profile for one in kept if one.profile), key=attrgetter("time_s"))[:1]
        before = schedule(profiles, [], from_s, steps[0].time_s, self._host.zone(self._person))
        origin = earlier_rates.FROM_THE_JOURNAL
        return [*(step._replace(origin=origin) for step in before if step.time_s < steps[0].time_s), *steps]


def _is_taken_back(event_id: str, claim: Claim, known: Container[str]) -> bool:
    """Whether to withdraw a claim that the documents do not make. A dose goes only if its own document is at hand.
    A basal rate always goes, since the pump's timeline was built from all rates.
    """
    return claim.event.kind == "basal_rate" or document_id_of(event_id) in known


def event_id_of(record: RawEvent) -> str:
    return ID_PREFIX + (record.id or "").removeprefix(treatments.ID_PREFIX)


def document_id_of(event_id: str) -> str:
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
