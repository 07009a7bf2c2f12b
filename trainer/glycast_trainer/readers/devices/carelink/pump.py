"""The insulin that a Medtronic pump gave, from rows whose meaning differs between its generations."""

import re
from bisect import bisect_left
from collections import defaultdict
from operator import attrgetter
from typing import NamedTuple

from glycast.integrations.common.pump import LONGEST_SUSPEND_MIN, Scheduled, Temporary, basal_rates
from glycast.integrations.common.raw_event import RawEvent, spread
from glycast.times import DAY_S
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in, number
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import mentions
from glycast_trainer.readers.devices.carelink.columns import CareLinkColumns

_SAME_MOMENT_S = 60.0
_RATE_STEP_U_H = 0.05  # the pump rounds a percentage of a rate down to this at worst
_HIGHEST_RATE_U_H = 35.0
_PROFILE_RATE = re.compile(r"\bRATE=(\d+(?:[.,]\d+)?)")


class _Bolus(NamedTuple):
    line: int
    time_s: float
    units: float
    minutes: float
    key: tuple[str, str]  # its number and its programmed units, which its programmed row shares


class PumpRows:
    """Takes a section's rows in the file's order, and adds their insulin once all are known."""

    def __init__(self, at: CareLinkColumns, book: Logbook) -> None:
        self._at, self._book = at, book
        self._schedule: list[Scheduled] = []
        self._temporaries: list[Temporary] = []
        self._stops: list[Temporary] = []  # a suspend, or with no minutes a resume
        self._boluses: list[_Bolus] = []
        self._programmed_s = defaultdict[tuple[str, str], list[float]](list)

    def read(self, line: int, time_s: float, cells: list[str]) -> None:
        at = self._at
        self._read_bolus(line, time_s, cells)
        raw_type, raw_fields = (cells[at.raw], cells[at.raw + 1]) if at.raw >= 0 else ("", "")
        if (rate_u_h := number(cells[at.rate])) is not None:
            self._schedule.append(Scheduled(line, time_s, rate_u_h))
        elif raw_type == "BasalProfileStart" and (rate := _PROFILE_RATE.search(raw_fields)):
            self._schedule.append(Scheduled(line, time_s, number(rate[1]) or 0.0))
        if (amount := number(cells[at.temp_amount])) is not None:
            temporary = Temporary(line, time_s, minutes_in(cells[at.temp_duration]))
            is_percent = (
                "percent" in mentions(cells[at.temp_type]) or "Percent" in raw_type or "%" in cells[at.temp_type]
            )
            if is_percent or amount > _HIGHEST_RATE_U_H:
                self._temporaries.append(temporary._replace(factor=amount / 100))
            else:
                self._temporaries.append(temporary._replace(rate_u_h=amount))
        if cells[at.suspend].strip():
            # The raw fields are in English in every language: "ENABLE=normal_pumping, PRE_ENABLE=user_suspend".
            state = mentions(raw_fields.partition(",")[0]) & {"suspend", "resume"} or mentions(cells[at.suspend])
            if state.isdisjoint({"suspend", "resume"}):
                self._book.skip(line, "the pump's state is neither a known word for suspend nor one for resume")
            else:
                self._stops.append(Temporary(line, time_s, 0.0 if "resume" in state else LONGEST_SUSPEND_MIN, 0.0))

    def finish(self, is_newest_first: bool) -> None:
        for bolus in self._boluses:
            start_s, minutes = self._span(bolus)
            with self._book.skipping(bolus.line), self._book.naming(f"{bolus.key[0]} {bolus.minutes}"):
                self._book.add_records(spread(RawEvent(bolus.line, start_s, "bolus", bolus.units), minutes))
        # Of two rows with one time, the later must come last.
        step, by_time = -1 if is_newest_first else 1, attrgetter("time_s")
        schedule = sorted(self._schedule[::step], key=by_time)
        temporaries, stops = sorted(self._temporaries[::step], key=by_time), sorted(self._stops[::step], key=by_time)
        for temporary in temporaries if not schedule else ():
            if temporary.rate_u_h is None and temporary.factor and temporary.minutes:
                self._book.skip(
                    temporary.origin, "a temporary basal is a percentage of a rate that the file does not give"
                )
        temporaries = _not_in_schedule(temporaries, schedule)
        self._book.add_records(basal_rates(schedule, _with_stops(temporaries, stops)))

    def _read_bolus(self, line: int, time_s: float, cells: list[str]) -> None:
        """A newer pump writes a bolus twice: when it is programmed, and with the units delivered when it ends."""
        at = self._at
        key = (cells[at.bolus_number].strip(), cells[at.selected].strip())
        if not cells[at.delivered].strip():
            if key[1]:
                self._programmed_s[key].append(time_s)
        elif not cells[at.clock].strip("0: ") and folded(cells[at.bolus_source]) == "closed loop auto insulin":
            self._book.skip(line, "this is a day's total of automatic insulin, not a dose")
        elif units := number(cells[at.delivered]):
            self._boluses.append(_Bolus(line, time_s, units, minutes_in(cells[at.bolus_duration]), key))

    def _span(self, bolus: _Bolus) -> tuple[float, float]:
        """When it started, and its minutes."""
        if not bolus.minutes or not bolus.key[0] or not self._programmed_s:
            return bolus.time_s, bolus.minutes
        # The numbers start again after 255, and both parts of a dual bolus share one.
        starts_s = [at_s for at_s in self._programmed_s.get(bolus.key, ()) if 0 <= bolus.time_s - at_s < DAY_S / 2]
        start_s = max(starts_s, default=bolus.time_s - bolus.minutes * 60)
        return start_s, (bolus.time_s - start_s) / 60 or bolus.minutes


def _not_in_schedule(temporaries: list[Temporary], schedule: list[Scheduled]) -> list[Temporary]:
    """Some pumps log the rate that results from a temporary one, and others go on logging the schedule's.

    The rates logged around its start and end show which. Where they do not, the file's other temporary rates decide.
    """
    times_s = [rate.time_s for rate in schedule]

    def logged(from_s: float, to_s: float) -> float | None:
        first, end = bisect_left(times_s, from_s), bisect_left(times_s, to_s)
        return schedule[end - 1].rate_u_h if first < end else None

    def is_logged(temporary: Temporary) -> bool | None:
        start_s, end_s = temporary.time_s - _SAME_MOMENT_S, temporary.end_s - _SAME_MOMENT_S
        during = logged(start_s, start_s + 2 * _SAME_MOMENT_S)
        if during is None or temporary.rate_u_h is not None:
            return during is not None and during == temporary.rate_u_h
        for usual in filter(None, (logged(start_s - DAY_S, start_s), logged(end_s, end_s + 2 * _SAME_MOMENT_S))):
            if during == usual or abs(during - usual * temporary.factor) < _RATE_STEP_U_H:
                return during != usual
        return None

    verdicts = list(map(is_logged, temporaries))
    of_percentages = [verdict for verdict, one in zip(verdicts, temporaries, strict=True) if one.rate_u_h is None]
    usually = of_percentages.count(True) > of_percentages.count(False)
    # With no minutes, a temporary rate still ends the one before it.
    return [
        one._replace(minutes=0.0) if (usually if verdict is None else verdict) else one
        for verdict, one in zip(verdicts, temporaries, strict=True)
    ]


def _with_stops(temporaries: list[Temporary], stops: list[Temporary]) -> list[Temporary]:
    """A suspend outlasts any temporary rate, and one that has time left goes on after the resume."""
    merged: list[Temporary] = []
    running, stopped_until_s = None, -float("inf")
    changes = [(one, False) for one in temporaries] + [(one, True) for one in stops]
    for change, is_stop in sorted(changes, key=lambda pair: pair[0].time_s):
        if not is_stop:
            running = change
            merged += [change] if change.time_s >= stopped_until_s else []
            continue
        stopped_until_s = change.end_s
        if running and not change.minutes and running.end_s > change.time_s:
            change = running._replace(time_s=change.time_s, minutes=(running.end_s - change.time_s) / 60)
        merged.append(change)
    return merged
