"""The pump's rates that the journal holds without their documents: restored from a diary, forgotten, or lost.

They go into the pump's timeline beside the documents. Left out, they would be taken for cancelled, or have the schedule
laid over them.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from math import inf

from glycast.domain.events import Event, event_order
from glycast.domain.times import DAY_S
from glycast.formats.nightscout.profile import schedule
from glycast.formats.nightscout.rates import RESUME, profiles_and_switches
from glycast.formats.nightscout.therapy import TherapyDocument, in_time_order
from glycast.formats.pump import Scheduled, Temporary
from glycast.formats.raw_event import RawEvent

FROM_THE_JOURNAL = -1  # the `origin` of these rates, which no document has
_ROUNDING_U_H = 0.005


def unexplained_temporaries(rates: Iterable[Event], documents: Iterable[TherapyDocument]) -> list[TherapyDocument]:
    """The temporary rates, and their early ends, that none of these documents made. Each is a document of its own."""
    stated = [one.temporary for one in documents if one.temporary]
    starts_s = {round(temporary.time_s) for temporary in stated}
    # A percentage makes a further rate at each step of the schedule under it.
    percentages = [temporary for temporary in stated if temporary.minutes and temporary.rate_u_h is None]
    found, running_until_s = [], 0.0
    for rate in sorted(rates, key=event_order):
        temporary = Temporary(FROM_THE_JOURNAL, rate.time_s, rate.minutes or 0.0, rate.value)
        is_early_end = not rate.minutes and rate.time_s < running_until_s - 1
        is_explained = round(rate.time_s) in starts_s or any(
            rate.minutes and one.time_s <= rate.time_s < one.end_s for one in percentages
        )
        if (rate.minutes or is_early_end) and not is_explained:
            action = RESUME if is_early_end else ""
            found.append(TherapyDocument(FROM_THE_JOURNAL, rate.time_s, "", temporary=temporary, pump_action=action))
        running_until_s = temporary.end_s
    return found


def without_restated(records: Iterable[RawEvent], others: Iterable[Event]) -> list[RawEvent]:
    """A feed lays its rates around those of other sources, and must not then claim them as its own."""
    times_s = {round(rate.time_s) for rate in others}
    return [record for record in records if record.origin != FROM_THE_JOURNAL or round(record.time_s) not in times_s]


def scheduled_steps(rates: Iterable[Event], before_s: float) -> Sequence[Scheduled]:
    steps = (rate for rate in rates if rate.minutes is None and rate.time_s < before_s)
    return sorted(Scheduled(FROM_THE_JOURNAL, rate.time_s, rate.value) for rate in steps)


def without_outdated_profiles(
    documents: Sequence[TherapyDocument], steps: Sequence[Scheduled], zone: tzinfo
) -> Sequence[TherapyDocument]:
    """`steps` are the scheduled rates that the journal got from these documents.

    If one of them differs from the profile in force, it came from a later profile that has been lost. The profile in
    force must not be laid over it, so it begins again only at the next step.
    """
    in_order = in_time_order(documents)
    profiles, switches = profiles_and_switches(in_order)
    if not (steps and profiles):
        return documents
    planned = list(schedule(profiles, switches, steps[0].time_s, steps[-1].time_s + DAY_S, zone))

    def differs(step: Scheduled) -> bool:
        begun = bisect_right(planned, step.time_s, key=lambda one: round(one.time_s, 3))
        return begun > 0 and abs(planned[begun - 1].rate_u_h - step.rate_u_h) > _ROUNDING_U_H

    lost_s = max((step.time_s for step in steps if differs(step)), default=-inf)
    if not (outdated := [one for one in in_order if one.profile and one.profile.time_s <= lost_s]):
        return documents
    next_steps = [one for one in steps if one.time_s > lost_s] or [one for one in planned if one.time_s > lost_s]
    again_s = next_steps[0].time_s if next_steps else inf
    kept, last = [one for one in documents if one not in outdated], outdated[-1]
    if last.profile and again_s < min((one.time_s for one in profiles if one.time_s > lost_s), default=inf):
        kept.append(last._replace(time_s=again_s, profile=last.profile._replace(time_s=again_s)))
    return kept
