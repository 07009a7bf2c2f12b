"""T1D-UOM (Alsuhaymi et al. 2025): a file for each kind of record, day first, in mmol/L."""

from collections import defaultdict

from glycast.domain.units import MMOL_L
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import TimedRows, timed_rows

_STAMP = r"^(bg|bolus|basal|meal|activity|sleep) ts$"
HEART_RATE_PERIOD_S = 300.0
SHORTEST_EXERCISE_MIN = 5.0
# Metabolic equivalents from which activity is called moderate and vigorous.
EXERCISE_MET, INTENSE_MET = 3.0, 6.0


def _read(table: Sheet, book: Logbook) -> None:
    stamp = table.column(_STAMP)
    glucose = table.column("^value$") if table.names[stamp] == "bg ts" else MISSING
    bolus, basal, carbs = table.column("^bolus dose$"), table.column("^basal dose$"), table.column("^carbs g$")
    insulin_kind = table.column("^insulin kind$")
    period, active, met = table.column("^duration s$"), table.column("^active time s$"), table.column("^met$")
    activity = table.column("^activity type$")
    table.account_for(period, met, *table.columns("^start time"))
    rows = timed_rows(table, book, stamp, trace=glucose, order="dmy")
    rows.add(book, "cgm", glucose, MMOL_L)
    rows.add(book, "bolus", bolus)
    rows.add(book, "carbs", carbs)
    rows.note_columns(book, {basal: "basal", active: "exercise"})
    if period != MISSING:
        _read_steps(rows, table.column("^step count$"), period, book)
    _read_heart_rate(rows, table.column("^heart rate$"), book)
    for line, time_s, cells in rows:
        book.add(line, time_s, "basal" if folded(cells[insulin_kind]) == "l" else "basal_rate", cells[basal])
        if folded(cells[activity]) not in ("", "sedentary"):
            with book.skipping(line):
                minutes, effort = (number(cells[active]) or 0) / 60, number(cells[met]) or 0
                if minutes >= SHORTEST_EXERCISE_MIN and effort >= EXERCISE_MET:
                    # The watch sums up a period, so the row is known only when that ends.
                    end_s = time_s + (number(cells[period]) or 0)
                    detail = "intense" if effort >= INTENSE_MET else "regular"
                    book.add(line, end_s, "exercise", round(minutes), detail=detail)


def _read_steps(rows: TimedRows, steps: int, period: int, book: Logbook) -> None:
    """A period has a row for each kind of activity in it. Its steps are their sum, stamped when it ends."""
    rows.note_columns(book, {steps: "steps"})
    periods = defaultdict[tuple[float, float], dict[tuple[str, ...], tuple[int, float]]](dict)
    for line, time_s, cells in rows:
        with book.skipping(line):
            if (count := number(cells[steps])) is not None and (period_s := number(cells[period])):
                periods[time_s, period_s][tuple(cells)] = line, count  # a repeated row counts once
    for (start_s, period_s), counts in periods.items():
        lines, values = zip(*counts.values(), strict=True)
        book.add(lines[0], start_s + period_s, "steps", sum(values), minutes=period_s / 60)


def _read_heart_rate(rows: TimedRows, heart_rate: int, book: Logbook) -> None:
    """The mean of each five minutes, stamped when they end. The watch writes 0 while it is not worn."""
    rows.note_columns(book, {heart_rate: "heart_rate"})
    periods = defaultdict[float, list[tuple[int, float]]](list)
    for line, time_s, cells in rows if heart_rate != MISSING else ():
        with book.skipping(line):
            if (per_minute := number(cells[heart_rate]) or 0) > 0:
                periods[(time_s // HEART_RATE_PERIOD_S + 1) * HEART_RATE_PERIOD_S].append((line, per_minute))
    for end_s, samples in periods.items():
        book.add(samples[0][0], end_s, "heart_rate", round(sum(value for _, value in samples) / len(samples)))


FORMAT = SheetFormat("T1D-UOM", lambda table: table.has(_STAMP), _read)
