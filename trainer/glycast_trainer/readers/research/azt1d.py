"""AZT1D (Khamesian et al. 2025): a row every five minutes, with the hour's basal total on each of its rows."""

from glycast.domain.times import HOUR_S
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.timing import timed_rows

_BOLUS = "^totalbolusinsulindelivered$"
LOST_POINT_FROM_U_H = 15.0  # a rate over the pump's limit has lost its decimal point: 1418 stands for 1.418


def _read(table: Sheet, book: Logbook) -> None:
    glucose, basal = table.column(r"^(cgm|readings)\b"), table.column("^basal$")
    bolus, carbs = table.column(_BOLUS), table.column("^carbsize$")
    previous_s, previous_u_h, reading = None, None, ""
    table.account_for(*table.columns("^(correction|food)delivered$"))  # the parts of the total
    rows = timed_rows(table, book, table.column("^eventdatetime$"), trace=glucose)
    rows.note_columns(book, {glucose: "cgm", basal: "basal_rate", bolus: "bolus", carbs: "carbs"})
    for line, time_s, cells in rows:
        book.add(line, time_s, "bolus", cells[bolus])
        book.add(line, time_s, "carbs", cells[carbs])
        if time_s == previous_s and cells[glucose] != reading:
            book.skip(line, "the row above has another reading at the same time")
        else:
            book.add(line, time_s, "cgm", reading := cells[glucose])
        if time_s == previous_s:
            continue
        previous_s = time_s
        with book.skipping(line):
            rate_u_h = number(cells[basal])
            if rate_u_h is not None and rate_u_h > LOST_POINT_FROM_U_H:
                rate_u_h /= 1000
                book.note("basal rates that had lost their decimal point are divided by 1000")
            if rate_u_h is not None and rate_u_h != previous_u_h:
                # An hour's total is known only when the hour ends.
                book.add(line, time_s + HOUR_S, "basal_rate", rate_u_h)
                previous_u_h = rate_u_h


FORMAT = SheetFormat("AZT1D", lambda table: table.has("^eventdatetime$", _BOLUS), _read)
