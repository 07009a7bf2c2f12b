"""The insulin that a Medtronic pump gave, from rows whose meaning differs between its generations."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from math import inf
from operator import attrgetter
from statistics import median
from typing import NamedTuple

from glycast.domain.times import DAY_S
from glycast.formats.pump import (
    LONGEST_SUSPEND_MIN,
    Automated,
    Scheduled,
    Suspension,
    Temporary,
    basal_rates,
    last_at_each_time,
)
from glycast.formats.raw_event import RawEvent, spread
from glycast_trainer.readers.common.local_days import day_of
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in, number
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import mentions
from glycast_trainer.readers.devices.carelink.auto_mode import DayTotal, ModeSign, spans_of_pulses, spans_of_totals
from glycast_trainer.readers.devices.carelink.columns import CareLinkColumns

_SAME_MOMENT_S = 60.0
_RATE_STEP_U_H = 0.05  # the pump may round a percentage of a rate down by this much
_HIGHEST_RATE_U_H = 35.0
_PROFILE_RATE = re.compile(r"\bRATE=(\d+(?:[.,]\d+)?)")
_AUTO_INSULIN = "closed loop auto insulin"
_PULSES = ("closed loop micro bolus", "closed loop auto basal", _AUTO_INSULIN)
_MANUAL_BOLUSES = ("manual", "bolus wizard", "easy bolus", "preset bolus")  # automated mode offers none of these
_MODE_EXIT = re.compile(r"(auto mode|smartguard) exit", re.IGNORECASE)


class _Bolus(NamedTuple):
    line: int
    time_s: float
    units: float
    minutes: float
    key: tuple[str, str]  # the bolus number and programmed units, which match it to its programmed row


class PumpRows:
    """Collects one section's rows in the file's order. Call `add_insulin` only after every section has been read."""

    def __init__(self, at: CareLinkColumns, book: Logbook, lines: Sequence[int], times_s: Sequence[float]) -> None:
        self._at, self._book = at, book
        self.first_line, self.first_s, self.last_s = lines[0], min(times_s), max(times_s)
        self._is_newest_first = times_s[0] > times_s[-1]
        self.day_totals: list[DayTotal] = []
        self._signs: list[ModeSign] = []
        self._schedule: list[Scheduled] = []
        self._temporaries: list[Temporary] = []
        self._stops: list[Suspension] = []
        self._boluses: list[_Bolus] = []
        self._programmed_s = defaultdict[tuple[str, str], list[float]](list)

    @property
    def is_of_a_pump(self) -> bool:
        """Whether this section is a pump's. A meter, a sensor and a 780G's daily totals have sections too."""
        return bool(self._schedule or self._temporaries or self._stops or self._boluses)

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
            self._signs += [ModeSign(line, time_s, False)] if temporary.minutes else []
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
                self._stops.append(Suspension(line, time_s, 0.0 if "resume" in state else LONGEST_SUSPEND_MIN))
        if _MODE_EXIT.search(cells[at.alert]):
            self._signs += [ModeSign(line, time_s - 1, True), ModeSign(line, time_s, False)]

    def add_insulin(self, file_ends_s: float, replaced_s: float) -> None:
        """`replaced_s` is when another pump took over. Either time is infinity if the file does not show it."""
        for bolus in self._boluses:
            start_s, minutes = self._span(bolus)
            with self._book.skipping(bolus.line), self._book.naming(f"{bolus.key[0]} {bolus.minutes}"):
                self._book.add_records(spread(RawEvent(bolus.line, start_s, "bolus", bolus.units), minutes))
        step, by_time = -1 if self._is_newest_first else 1, attrgetter("time_s")
        schedule = sorted(last_at_each_time(self._schedule[::step]), key=by_time)
        temporaries = sorted(last_at_each_time(self._temporaries[::step]), key=by_time)
        for temporary in temporaries if not schedule else ():
            if temporary.rate_u_h is None and temporary.factor and temporary.minutes:
                self._book.skip(
                    temporary.origin, "a temporary basal is a percentage of a rate that the file does not give"
                )
        automated = self._automated(min(max(file_ends_s, self.last_s), replaced_s))
        stops = last_at_each_time(self._stops[::step])
        rates = basal_rates(schedule, _not_in_schedule(temporaries, schedule), stops, automated)
        # If the rows end in automated mode, do not assume that the schedule resumed.
        automated_until_s = max((round(span.time_s + span.minutes * 60, 3) for span in automated), default=-inf)
        known_until_s = min(automated_until_s if automated_until_s >= self.last_s else inf, replaced_s)
        self._book.add_records(rate for rate in rates if rate.time_s < known_until_s)

    def _automated(self, until_s: float) -> list[Automated]:
        signs, zone = sorted(self._signs, key=attrgetter("time_s", "is_automated")), self._book.options.zone
        days_with_pulses = {day_of(sign.time_s, zone) for sign in signs if sign.is_pulse}
        totals = [total for total in self.day_totals if day_of(total.time_s, zone) not in days_with_pulses]
        scheduled_u_h = median([rate.rate_u_h for rate in self._schedule if rate.rate_u_h] or [0.0])
        of_totals = list(spans_of_totals(totals, signs, (self.first_s, until_s), zone, scheduled_u_h))
        if days_with_pulses:
            self._book.note("in automated mode the basal comes as small boluses, so the rate is 0 then")
        if of_totals:
            self._book.note("automatic insulin is given only as each day's total, and is spread evenly as a basal rate")
        elif not days_with_pulses and any(sign.is_automated for sign in signs):
            self._book.note("warning: the pump's automatic insulin is not in the file; the schedule stands in for it")
        return [*spans_of_pulses(signs), *of_totals]

    def _read_bolus(self, line: int, time_s: float, cells: list[str]) -> None:
        """A newer pump writes a bolus twice: when it is programmed, and with the units delivered when it ends."""
        at = self._at
        key = (cells[at.bolus_number].strip(), cells[at.selected].strip())
        source = folded(cells[at.bolus_source])
        if not cells[at.delivered].strip():
            if key[1]:
                self._programmed_s[key].append(time_s)
        elif source == _AUTO_INSULIN and not cells[at.clock].strip("0: "):
            self.day_totals.append(DayTotal(line, time_s, number(cells[at.delivered]) or 0.0))
        else:
            minutes = minutes_in(cells[at.bolus_duration])
            if units := number(cells[at.delivered]):
                self._boluses.append(_Bolus(line, time_s, units, minutes, key))
            if source.startswith("closed loop") or source in _MANUAL_BOLUSES:
                self._signs.append(ModeSign(line, time_s, source not in _MANUAL_BOLUSES, source in _PULSES))

    def _span(self, bolus: _Bolus) -> tuple[float, float]:
        """Returns when the bolus started and how many minutes it lasted."""
        if not bolus.minutes or not bolus.key[0] or not self._programmed_s:
            return bolus.time_s, bolus.minutes
        # Bolus numbers restart after 255, and both parts of a dual bolus share one.
        starts_s = [at_s for at_s in self._programmed_s.get(bolus.key, ()) if 0 <= bolus.time_s - at_s < DAY_S / 2]
        start_s = max(starts_s, default=bolus.time_s - bolus.minutes * 60)
        return start_s, (bolus.time_s - start_s) / 60 or bolus.minutes


def _not_in_schedule(temporaries: list[Temporary], schedule: list[Scheduled]) -> list[Temporary]:
    """Empties the temporary rates that the logged schedule already includes, so that they are not applied twice.

    Only some pumps include them. The rates logged around the start and end show which; failing that, the others decide.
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
    # A temporary rate with 0 minutes still ends the one before it.
    return [
        one._replace(minutes=0.0) if (usually if verdict is None else verdict) else one
        for verdict, one in zip(verdicts, temporaries, strict=True)
    ]
