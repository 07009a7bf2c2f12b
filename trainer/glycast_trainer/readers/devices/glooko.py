"""Glooko: a zip with one table for each kind of record. Its hand-entered food and insulin are read as spreadsheets.

A device's table starts with the time and ends with the serial number. The columns between keep their order in every
language, and their number and units tell the tables apart.
"""

from glycast.domain.therapy import Therapy
from glycast.domain.units import MG_DL, MMOL_L
from glycast.formats.pump import Segment, rates_of_segments
from glycast_trainer.readers.common.doses import brand_in
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import minutes_in, number, split_amount
from glycast_trainer.readers.common.sheet import MISSING, Sheet, SheetFormat
from glycast_trainer.readers.common.timing import TimedRows, timed_rows
from glycast_trainer.readers.common.words import mentions
from glycast_trainer.readers.daily_totals import StatedTotal

# What Glooko writes for LOW and HIGH.
_OFF_SCALE = {MMOL_L: {0.1: "low", 111.1: "high"}, MG_DL: {1.0: "low", 2001.0: "high"}}
_BOLUS_WIDTH, _BASAL_WIDTH = 9, 7


def _record_type(table: Sheet) -> str | None:
    width, units, has_serial = _width(table), table.glucose_columns(), table.find("serial") != MISSING
    if width == _BASAL_WIDTH and "%" in table.header[3] and (has_serial or table.names[2].count("min")):
        return "basal"
    if width == _BOLUS_WIDTH and units == [2] and table.names[3].endswith(" g") and _ends_in_three_doses(table):
        return "bolus"
    if table.find("stamp") == MISSING:
        return None
    if width == 5 and table.find_all("intensity") == [2] and table.find_all("duration") == [3]:
        return "exercise"
    if not has_serial:
        return None
    if table.find("insulin", "delivered") != MISSING and table.find("insulin", "type") != MISSING:
        return "basal" if table.find("duration") != MISSING else "bolus"
    if len(table.find_all("total")) >= 3:
        return "totals"
    if len(units) == 1 and width in (3, 4) and not table.find_all("carbs|insulin|bolus|basal|dose"):
        return "cgm" if "cgm" in table.names[units[0]] or "sensor" in mentions(table.names[units[0]]) else _meter(table)
    return "alarms" if width == 3 and table.find("alert") != MISSING else None


def _width(table: Sheet) -> int:
    return len(list(filter(None, table.names)))


def _ends_in_three_doses(table: Sheet) -> bool:
    """Whether columns 5 to 7, the delivered, initial and extended doses, have the same unit in brackets."""
    return len({heading.rpartition("(")[2] for heading in table.header[5:8]}) == 1


def _meter(table: Sheet) -> str | None:
    return "fingerstick" if table.has("manu|recz") else None


def _read(table: Sheet, book: Logbook) -> None:
    record_type, stamp = _record_type(table), max(table.find("stamp"), 0)
    glucose = table.glucose_columns()[0] if record_type in ("cgm", "fingerstick") else MISSING
    rows = timed_rows(table, book, stamp, trace=glucose)
    table.account_for(glucose, *table.find_all("serial"))
    if record_type in ("cgm", "fingerstick"):
        unit = table.glucose_unit(book, glucose)
        words = {
            cell: _OFF_SCALE.get(unit or MG_DL, {}).get((split_amount(cell) or (0,))[0], cell)
            for cell in set(rows.cells(glucose))
        }
        book.note_column(table.header[glucose], record_type)
        book.add_column(rows.lines, rows.times_s, record_type, [words[cell] for cell in rows.cells(glucose)], unit)
    elif record_type == "bolus":
        _read_boluses(table, rows, book)
    elif record_type == "basal":
        _read_basal(table, rows, book)
    elif record_type == "exercise":
        rows.note_columns(book, {3: "exercise"})
        for line, time_s, cells in rows:
            book.add(line, time_s, "exercise", cells[3], detail="intense" * ("intense" in mentions(cells[2])))
    elif record_type == "totals":
        _read_totals(table, rows, book)


def _read_totals(table: Sheet, rows: TimedRows, book: Logbook) -> None:
    total, serial = table.find("total", unless="bolus|basal"), table.find("serial")
    table.account_for(*table.find_all("total"))
    for line, time_s, cells in rows:
        book.skip(line, "this is a day's total, not a dose")
        if amount := split_amount(cells[total]):
            book.held.append(StatedTotal(time_s, amount[0], device=cells[serial]))


def _read_boluses(table: Sheet, rows: TimedRows, book: Logbook) -> None:
    """The glucose typed into the bolus calculator is a copy of a reading, and is left out."""
    insulin_type, carbs, ratio, delivered = 1, 3, 4, 5
    if _width(table) != _BOLUS_WIDTH or table.has("^insulin delivered"):
        insulin_type, carbs = table.find("insulin", "type"), table.find("carbs", unless="ratio")
        ratio, delivered = table.find("ratio"), table.find("insulin", "delivered")
    rows.add(book, "carbs", carbs)
    rows.note_columns(book, {delivered: "bolus"})
    # The initial and extended parts.
    parts = range(delivered + 1, _BOLUS_WIDTH) if _width(table) == _BOLUS_WIDTH else ()
    table.account_for(ratio, *table.glucose_columns(), *parts)
    for line, time_s, cells in rows:
        kind, detail = brand_in(cells[insulin_type]) or ("bolus", "")
        book.add(line, time_s, kind, cells[delivered], detail=detail)
        if amount := split_amount(cells[ratio]):
            book.add_therapy(time_s, Therapy.from_plausible(carb_ratio_g_per_u=amount[0]))


def _read_basal(table: Sheet, rows: TimedRows, book: Logbook) -> None:
    insulin_type, duration, rate, delivered = 1, 2, 4, 5
    if _width(table) != _BASAL_WIDTH or table.has("^insulin delivered"):
        insulin_type, duration = table.find("insulin", "type"), table.find("duration")
        rate, delivered = table.find("rate"), table.find("insulin", "delivered")
    rows.note_columns(book, {rate: "basal_rate"})
    table.account_for(duration, delivered, *(at for at, heading in enumerate(table.header) if "%" in heading))
    segments = []
    for line, time_s, cells in rows:
        with book.skipping(line):
            meanings, minutes = mentions(cells[insulin_type]), minutes_in(cells[duration])
            if "suspend" in meanings:
                segments.append(Segment(line, time_s, minutes, None))
            elif (rate_u_h := number(cells[rate])) is not None:
                segments.append(Segment(line, time_s, minutes, rate_u_h, "scheduled" in meanings or not minutes))
            elif not minutes:  # a connected pen's dose
                brand = brand_in(cells[insulin_type])
                book.add(line, time_s, "basal", number(cells[delivered]), detail=brand.detail if brand else "")
            else:
                book.skip(line, "the basal has no rate")
    book.add_records(rates_of_segments(segments))


FORMAT = SheetFormat("Glooko", _record_type, _read)
