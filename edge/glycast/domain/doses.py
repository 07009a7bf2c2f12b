"""Finds doses and meals that look like mistakes. They might be real, so they are kept and the person is asked."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from datetime import tzinfo
from typing import NamedTuple

from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S, clock_time, local_time


class AmountRule(NamedTuple):
    """When one kind of event is large enough to ask about."""

    unit: str
    least: float  # a smaller amount is never questioned
    unheard_of: float  # an amount this large is questioned even when there is no history to compare it with


AMOUNT_RULES = {
    "bolus": AmountRule("U", 2.0, 50.0),
    "basal": AmountRule("U of long-acting insulin", 10.0, 160.0),
    "basal_rate": AmountRule("U/h", 3.0, 20.0),
    "carbs": AmountRule("g of carbs", 200.0, 400.0),
}
HISTORY_S = 7 * DAY_S
TIMES_THE_LARGEST = 3.0  # a misplaced decimal point makes even a small dose this many times the largest usual one
LONGEST_SHIFT_S = 14 * HOUR_S  # the largest shift of time zone to look for; a whole day would match any daily routine
ZONE_STEP_S = 15 * MINUTE_S
_LEAST_COPIED = {"bolus": 0.3, "basal": 1.0, "carbs": 1.0}  # smaller amounts often repeat by chance
_MOST_ALIKE = 40  # each dose is compared with at most this many equal doses, to bound the work


def described(event: Event, zone: tzinfo) -> str:
    return f"{event.value:g} {AMOUNT_RULES[event.kind].unit} at {clock_time(event.time_s, zone)}"


def too_large(event: Event, earlier: Sequence[Event], zone: tzinfo) -> str:
    """Returns why the amount looks too large, or "". `earlier` holds the events of the week before, in order."""
    rule = AMOUNT_RULES[event.kind]
    if event.value < rule.least:
        return ""
    alike = [each for each in earlier if each.kind == event.kind and each.value > 0]
    if len(alike) < 2 or event.time_s - alike[0].time_s < DAY_S / 2:
        return f"{described(event, zone)} is a very large amount" if event.value >= rule.unheard_of else ""
    *_, second, largest = sorted(each.value for each in alike)
    if largest >= TIMES_THE_LARGEST * second:
        largest = second  # one earlier typing error must not make the next one look normal
    if event.value < TIMES_THE_LARGEST * largest:
        return ""
    return f"{described(event, zone)} is {event.value / largest:.0f} times the largest usual amount, {largest:g}"


def shifted_copies(
    doses: Sequence[Event], zone: tzinfo, late: Container[Event] | None = None
) -> Iterator[tuple[Event, str]]:
    """Finds runs of doses that all appear twice, equally far apart. Yields each run's last copy and a message.

    `late` holds doses that have just arrived long after their time, which is suspect in itself: two different amounts
    are then enough, at any shift. Without `late`, as in a file, it takes three, shifted by whole quarter hours.
    """
    doses = [each for each in doses if each.value >= _LEAST_COPIED.get(each.kind, float("inf"))]
    for shift_s, pairs in _pairs_by_shift(doses, late).items():
        paired = {index for pair in pairs for index in pair}
        runs: list[list[tuple[int, int]]] = []
        for pair in sorted(pairs):
            if runs and all(index in paired for index in range(runs[-1][-1][0], pair[0])):
                runs[-1].append(pair)
            else:
                runs.append([pair])
        for run in runs:
            # A meal and its dose are often repeated together, so they count as a single piece of evidence.
            amounts = {doses[first].time_s // ZONE_STEP_S: doses[first].value for first, _ in run}
            if len(set(amounts.values())) >= (3 if late is None else 2):
                first, copy = doses[run[0][0]], doses[run[-1][1]]
                text = (
                    f"{len(run)} entries, from {described(first, zone)} on, stand twice, {shift_s / 60:.0f} min apart"
                )
                yield copy, f"{text}, like copies sent after a change of clock"


def _pairs_by_shift(doses: Sequence[Event], late: Container[Event] | None) -> dict[float, list[tuple[int, int]]]:
    """Returns the index pairs of equal doses, grouped by the seconds between the two."""
    alike: dict[tuple[str, float, int], list[int]] = defaultdict(list)
    for index, dose in enumerate(doses):
        alike[dose.kind, dose.value, round(dose.time_s) % int(ZONE_STEP_S) if late is None else 0].append(index)
    pairs: dict[float, list[tuple[int, int]]] = defaultdict(list)
    for indices in alike.values():
        for at, first in enumerate(indices):
            for second in indices[at + 1 : at + _MOST_ALIKE]:
                if (shift_s := round(doses[second].time_s - doses[first].time_s)) > LONGEST_SHIFT_S:
                    break
                if shift_s >= MINUTE_S and (late is None or doses[first] in late or doses[second] in late):
                    pairs[shift_s].append((first, second))
    return pairs


def review_doses(events: Sequence[Event], zone: tzinfo) -> list[str]:
    """One line for each thing that the gateway would have asked about. The events must be settled."""
    doses = [event for event in events if event.kind in AMOUNT_RULES and event.is_modelled]
    doubted = list(shifted_copies(doses, zone))
    for kind in AMOUNT_RULES:
        alike = [dose for dose in doses if dose.kind == kind]
        times_s = [dose.time_s for dose in alike]
        for index, dose in enumerate(alike):
            start = bisect_left(times_s, dose.time_s - HISTORY_S)
            # An amount is usual if two of the last few doses are over a third of it, which saves scanning the week.
            recent = alike[max(start, index - 12) : index]
            is_usual = sum(TIMES_THE_LARGEST * each.value > dose.value for each in recent) >= 2
            if not is_usual and (text := too_large(dose, alike[start:index], zone)):
                doubted.append((dose, text))
    doubted.sort(key=lambda found: found[0].time_s)
    return [f"{local_time(dose.time_s, zone):%Y-%m-%d}: {text}" for dose, text in doubted]
