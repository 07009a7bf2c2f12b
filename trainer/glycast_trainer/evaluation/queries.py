"""Replays the test period through the gateway's timeline, and queries it at chosen moments."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, NamedTuple

from glycast.core.store import MemoryStore
from glycast.core.timeline import Model, Timeline
from glycast.ledger.claims import Claim
from glycast.model.forecaster import Forecaster
from glycast_trainer.evaluation.split import Split

_SLICE_EVENTS = 1000


class TimelineQuery(NamedTuple):
    """Something to ask the timeline, and the moments at which to ask it."""

    times_s: Iterable[float]
    ask: Callable[[Timeline, float], Any]  # None for no answer


def answers(split: Split, forecaster: Forecaster, *questions: TimelineQuery) -> list[list[Any]]:
    """For each question its answers, in order of time. The timeline never holds an event later than the question."""
    store, waiting = MemoryStore(), split.replayed_events[::-1]
    timeline = Timeline(Model(forecaster), store)
    found: list[list[Any]] = [[] for _ in questions]
    stops = [(float(time_s), k) for k, question in enumerate(questions) for time_s in question.times_s]
    for time_s, k in sorted(stops, key=itemgetter(0)):
        # A time that was converted to minutes and back can be off by a rounding error.
        while waiting and waiting[-1].time_s <= time_s + 1e-3:
            store.put(Claim(waiting.pop()), None)
        while not timeline.walk(time_s + 1e-3, _SLICE_EVENTS, ())[1]:
            pass
        if (answer := questions[k].ask(timeline, max(time_s, timeline.head_s))) is not None:
            found[k].append(answer)
    return found
