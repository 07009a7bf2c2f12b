"""T1D-UOM (Alsuhaymi et al. 2025): a file for each kind of record, day first, in mmol/L."""

from glycast.units import MMOL_L
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.common.table import MISSING, Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_STAMP = r"^(bg|bolus|basal|meal|activity) ts$"
SHORTEST_EXERCISE_MIN = 5.0
# Metabolic equivalents from which activity is called moderate and vigorous.
EXERCISE_MET, INTENSE_MET = 3.0, 6.0


def _read(table: Table, book: Logbook) -> None:
    stamp = table.column(_STAMP)
    glucose = table.column("^value$") if table.names[stamp] == "bg ts" else MISSING
    bolus, basal, carbs = table.column("^bolus dose$"), table.column("^basal dose$"), table.column("^carbs g$")
    insulin_kind = table.column("^insulin kind$")
    period, active, met = table.column("^duration s$"), table.column("^active time s$"), table.column("^met$")
    activity = table.column("^activity type$")
    for line, time_s, cells in timed_rows(table, book, stamp, trace=glucose, order="dmy"):
        book.add(line, time_s, "cgm", cells[glucose], MMOL_L)
        book.add(line, time_s, "bolus", cells[bolus])
        book.add(line, time_s, "basal" if folded(cells[insulin_kind]) == "l" else "basal_rate", cells[basal])
        book.add(line, time_s, "carbs", cells[carbs])
        if folded(cells[activity]) not in ("", "sedentary"):
            with book.skipping(line):
                minutes, effort = (number(cells[active]) or 0) / 60, number(cells[met]) or 0
                if minutes >= SHORTEST_EXERCISE_MIN and effort >= EXERCISE_MET:
                    # The watch sums up a period, so the row is known only when that ends.
                    end_s = time_s + (number(cells[period]) or 0)
                    detail = "intense" if effort >= INTENSE_MET else "regular"
                    book.add(line, end_s, "exercise", round(minutes), detail=detail)


FORMAT = TableFormat("T1D-UOM", lambda table: table.has(_STAMP), _read)
