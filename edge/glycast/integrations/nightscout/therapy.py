"""Treatments and profiles taken together, since one treatment can repeat, correct, cut short or rescale another."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from glycast.errors import GlycastError
from glycast.integrations.common.pump import Scheduled, Temporary
from glycast.integrations.common.raw_event import RawEvent, ReadResult, text_in
from glycast.integrations.nightscout.profile import (
    Profile,
    Switch,
    is_profile,
    read_profile,
    read_switch,
    therapy_in_force,
)
from glycast.integrations.nightscout.rates import BASAL_ID_PREFIX as BASAL_ID_PREFIX
from glycast.integrations.nightscout.rates import pump_action, pump_rates, read_temporary
from glycast.integrations.nightscout.treatments import document_id, read_amounts, treatment_time_s, why_ignored
from glycast.therapy import Therapy
from glycast.times import HOUR_S

TWO_UPLOADERS_S = 30.0
WIZARD_REPEAT_S = 600.0
CARB_CORRECTION_S = 8 * HOUR_S  # negative carbs come off meals up to this much earlier


class TherapyDocument(NamedTuple):
    """What one treatment or profile says by itself. It is far smaller than its JSON, so days of them can be kept."""

    origin: int
    time_s: float
    key: str  # its _id, which orders the documents of one moment
    amounts: Sequence[RawEvent] = ()
    is_wizard: bool = False
    temporary: Temporary | None = None
    pump_action: str = ""
    switch: Switch | None = None
    profile: Profile | None = None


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
    return blank._replace(amounts=read_amounts(origin, document), is_wizard=is_wizard)


def read_documents(documents: Iterable[tuple[int, dict[str, Any]]], result: ReadResult) -> Iterator[TherapyDocument]:
    """Each document comes with its origin. Those that say nothing usable are accounted for in `result`."""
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
    """The events that the documents amount to, in whatever order they came. Basal is laid out from start_s to end_s."""
    ordered, result = _in_order(documents), ReadResult()
    amounts = _once_each(ordered, result)
    result.records += _with_carbs_corrected(amounts, result)
    result.records += pump_rates(ordered, start_s, end_s, zone, known_schedule)
    return result


def stated_therapy(documents: Iterable[TherapyDocument], time_s: float) -> Therapy:
    """The insulin sensitivity and carb ratio of the profile in force at that time."""
    return therapy_in_force(*_profiles_and_switches(_in_order(documents)), time_s)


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


def _in_order(documents: Iterable[TherapyDocument]) -> list[TherapyDocument]:
    return sorted(documents, key=lambda one: (one.time_s, one.key))


def _profiles_and_switches(documents: Sequence[TherapyDocument]) -> tuple[list[Profile], list[Switch]]:
    return [one.profile for one in documents if one.profile], [one.switch for one in documents if one.switch]


def _once_each(documents: Sequence[TherapyDocument], result: ReadResult) -> list[RawEvent]:
    """The amounts in order of time, without those that a second uploader or a bolus calculator repeats."""
    wizards = {one.origin for one in documents if one.is_wizard}
    amounts = (record for one in documents for record in one.amounts)
    latest: dict[tuple[str, float], RawEvent] = {}
    kept = []
    for record in sorted(amounts, key=lambda record: (record.time_s, record.id or "")):
        earlier = latest.get((record.kind, record.value))
        if earlier and earlier.origin != record.origin:
            one_is_wizard = (earlier.origin in wizards) != (record.origin in wizards)
            if record.time_s - earlier.time_s < (WIZARD_REPEAT_S if one_is_wizard else TWO_UPLOADERS_S):
                result.dropped.append((record.origin, f"another treatment lists the same {record.kind}"))
                continue
        latest[record.kind, record.value] = record
        kept.append(record)
    return kept


def _with_carbs_corrected(amounts: Sequence[RawEvent], result: ReadResult) -> list[RawEvent]:
    """AndroidAPS lowers a meal by a later entry of negative carbs. They come off the latest meals first."""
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
