"""Treatments and profiles taken together, since one treatment can repeat, correct, cut short or rescale another."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.domain.times import HOUR_S
from glycast.formats.nightscout.profile import (
    Profile,
    Switch,
    is_profile,
    read_profile,
    read_switch,
    therapy_in_force,
)
from glycast.formats.nightscout.rates import profiles_and_switches, pump_action, pump_rates, read_temporary
from glycast.formats.nightscout.treatments import (
    ID_PREFIX,
    document_id,
    read_amounts,
    treatment_time_s,
    why_ignored,
)
from glycast.formats.pump import Scheduled, Temporary
from glycast.formats.raw_event import RawEvent, ReadResult, text_in
from glycast.ledger.claims import SITE, WIZARD, Claim, Source, short_mark
from glycast.ledger.pairing import AMOUNT_KINDS, counted_groups

OWN_ID_FIELDS = ("syncIdentifier", "uuid", "id")  # of Loop, xDrip+ and Trio
CARB_CORRECTION_S = 8 * HOUR_S  # negative carbs come off meals up to this much earlier


class TherapyDocument(NamedTuple):
    """The content of one treatment or profile. It is far smaller than the JSON, so days of them fit in memory."""

    origin: int
    time_s: float
    key: str  # the document's _id, which also orders documents that have the same time
    amounts: Sequence[RawEvent] = ()
    sender: str = ""  # a hash of the name of the app that made the document
    own_id: str = ""  # that app's own id for the document
    temporary: Temporary | None = None
    pump_action: str = ""
    switch: Switch | None = None
    profile: Profile | None = None

    def source_of(self, record: RawEvent, route: str) -> Source:
        if record.kind == "basal_rate":  # a rate is derived from several documents, so it has no one sender
            return Source(route)
        part = (record.id or "").removeprefix(f"{ID_PREFIX}{self.key}")
        return Source(route, self.sender, self.own_id and short_mark(self.own_id + part))


def read_document(origin: int, document: dict[str, Any]) -> TherapyDocument:
    """`origin` must differ from that of every other document. Raises GlycastError if it cannot be understood."""
    key = document_id(document) or ""
    if is_profile(document):
        profile = read_profile(origin, document)
        return TherapyDocument(origin, profile.time_s, key, profile=None if why_ignored(document) else profile)
    blank = TherapyDocument(origin, treatment_time_s(document), key)
    if why_ignored(document):
        return blank
    if switch := read_switch(origin, document):
        return blank._replace(switch=switch)
    if temporary := read_temporary(origin, document):
        return blank._replace(temporary=temporary, pump_action=pump_action(document))
    is_wizard = text_in(document, "eventType") == "bolus wizard"
    return blank._replace(
        amounts=read_amounts(origin, document),
        sender=WIZARD if is_wizard else short_mark(text_in(document, "enteredBy"), 4),
        own_id=next(filter(None, (text_in(document, name) for name in OWN_ID_FIELDS)), ""),
    )


def read_documents(documents: Iterable[tuple[int, dict[str, Any]]], result: ReadResult) -> Iterator[TherapyDocument]:
    """Reads (origin, document) pairs. Those that are ignored or cannot be read are listed in `result`."""
    for origin, document in documents:
        try:
            if reason := why_ignored(document):
                result.dropped.append((origin, reason))
            else:
                yield read_document(origin, document)
        except GlycastError as error:
            result.skipped.append((origin, str(error)))


def combine(
    documents: Iterable[TherapyDocument],
    start_s: float,
    end_s: float,
    zone: tzinfo,
    known_schedule: Sequence[Scheduled] = (),
) -> ReadResult:
    """Turns documents, given in any order, into events. Basal rates are produced from start_s to end_s."""
    ordered, result = in_time_order(documents), ReadResult()
    copies = _once_each(ordered, result)
    result.records += _with_carbs_corrected(list(copies), result)
    result.copies += [copy for record in result.records for copy in copies.get(record, ())]
    result.records += pump_rates(ordered, start_s, end_s, zone, known_schedule)
    return result


def statements(result: ReadResult, documents: Iterable[TherapyDocument], route: str) -> dict[RawEvent, Source]:
    """The source of each record from `combine`. Copies are included, so the ledger decides which one counts."""
    by_origin = {one.origin: one for one in documents}
    return {
        record: by_origin[record.origin].source_of(record, route) if record.origin in by_origin else Source(route)
        for record in (*result.records, *result.copies)
    }


def stated_therapy(documents: Iterable[TherapyDocument], time_s: float) -> Therapy:
    """The insulin sensitivity and carb ratio of the profile in force at that time."""
    return therapy_in_force(*profiles_and_switches(in_time_order(documents)), time_s)


class ProfileWatch:
    """Tells the gateway whenever the therapy settings in a person's profile change."""

    def __init__(self, use: Callable[[Therapy], None]) -> None:
        self._use, self._told = use, Therapy()

    def review(self, documents: Iterable[TherapyDocument], now_s: float) -> None:
        """A profile with no usable settings, such as a new site's, leaves the last ones in force."""
        stated = stated_therapy((one for one in documents if one.profile or one.switch), now_s)
        if stated and stated != self._told:
            self._use(stated)
            self._told = stated


def in_time_order(documents: Iterable[TherapyDocument]) -> list[TherapyDocument]:
    return sorted(documents, key=lambda one: (one.time_s, one.key))


def _once_each(documents: Sequence[TherapyDocument], result: ReadResult) -> dict[RawEvent, list[RawEvent]]:
    """Maps each record, in order of time, to the copies that a second uploader or a bolus calculator made of it."""
    amounts = [(record, one.source_of(record, SITE)) for one in documents for record in one.amounts]
    kept: dict[RawEvent, list[RawEvent]] = {record: [] for record, _ in amounts if record.kind not in AMOUNT_KINDS}
    for kind in AMOUNT_KINDS:
        records = {
            Claim(Event(record.time_s, kind, record.value, record.detail, id=f"{record.id} {place}"), (source,)): record
            for place, (record, source) in enumerate(amounts)
            if record.kind == kind
        }
        for counted, *copies in counted_groups(records):
            kept[records[counted]] = [records[copy] for copy in copies]
            result.dropped += [(records[copy].origin, f"another treatment lists the same {kind}") for copy in copies]
    return dict(sorted(kept.items(), key=lambda item: (item[0].time_s, item[0].id or "")))


def _with_carbs_corrected(amounts: Sequence[RawEvent], result: ReadResult) -> list[RawEvent]:
    """AndroidAPS reduces a meal with a later entry of negative carbs, which is taken off the latest meals first."""
    carbs = [record for record in amounts if record.kind == "carbs"]
    meals: list[RawEvent] = []
    for record in sorted(carbs, key=lambda record: (record.time_s, record.value < 0)):
        if record.value > 0:
            meals.append(record)
            continue
        excess_g = -record.value
        while excess_g > 0 and meals and record.time_s - meals[-1].time_s <= CARB_CORRECTION_S:
            meal = meals.pop()
            excess_g = round(excess_g - meal.value, 6)
            if excess_g < 0:
                meals.append(meal._replace(value=-excess_g))
            else:
                result.dropped.append((meal.origin, "negative carbs withdrew the meal"))
        result.dropped.append((record.origin, "negative carbs are taken off the meals before them"))
    return [record for record in amounts if record.kind != "carbs"] + meals
