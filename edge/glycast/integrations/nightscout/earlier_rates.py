"""The pump's rates that the journal holds without their documents: restored from a diary, forgotten, or lost.

They go into the pump's timeline beside the documents. Left out, they would be taken for cancelled, or have the schedule
laid over them.
"""

from collections.abc import Iterable, Sequence

from glycast.events import Event
from glycast.integrations.common.pump import Scheduled, Temporary
from glycast.integrations.nightscout.therapy import TherapyDocument

FROM_THE_JOURNAL = -1  # their origin


def unexplained_temporaries(rates: Iterable[Event], documents: Iterable[TherapyDocument]) -> list[TherapyDocument]:
    """The temporary rates that none of these documents made, each as a document of its own."""
    stated = [one.temporary for one in documents if one.temporary]
    starts_s = {round(temporary.time_s) for temporary in stated}
    # A percentage has a part for each step of the schedule, and a suspension returns, but all parts share one end.
    ends_s = {round(temporary.end_s) + slack_s for temporary in stated if temporary.minutes for slack_s in (-1, 0, 1)}
    percentages = [temporary for temporary in stated if temporary.minutes and temporary.rate_u_h is None]
    found = (Temporary(FROM_THE_JOURNAL, rate.time_s, rate.minutes, rate.value) for rate in rates if rate.minutes)
    return [
        TherapyDocument(FROM_THE_JOURNAL, temporary.time_s, "", temporary=temporary)
        for temporary in found
        if round(temporary.time_s) not in starts_s
        and round(temporary.end_s) not in ends_s
        and not any(one.time_s <= temporary.time_s < one.end_s for one in percentages)
    ]


def scheduled_steps(rates: Iterable[Event], before_s: float) -> Sequence[Scheduled]:
    steps = (rate for rate in rates if rate.minutes is None and rate.time_s < before_s)
    return sorted(Scheduled(FROM_THE_JOURNAL, rate.time_s, rate.value) for rate in steps)
