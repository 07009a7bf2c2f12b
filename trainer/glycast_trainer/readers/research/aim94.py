"""AIM-94 (Kahn, UCI repository): date, time, code and value, with no header."""

import re
from collections.abc import Sequence

from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.timing import timed_rows

LARGEST_DOSE_U = 100
_INSULINS = {"33": ("bolus", "regular"), "34": ("basal", "nph"), "35": ("basal", "ultralente")}
_READINGS = {str(code) for code in (48, *range(57, 65))}
_WITHOUT_AMOUNT = {str(code) for code in range(65, 73)}  # symptoms, and meals or exercise as "more than usual"


def headless_table(rows: Sequence[Row]) -> Sheet | None:
    def fits(cells: list[str]) -> bool:
        is_coded = len(cells) == 4 and cells[2].strip() in {*_INSULINS, *_READINGS, *_WITHOUT_AMOUNT}
        return is_coded and bool(re.fullmatch(r"\d\d?-\d\d?-19\d\d", cells[0].strip()))

    first = rows[:50]
    return Sheet(["date", "time", "code", "value"]) if sum(fits(row[1]) for row in first) > len(first) / 2 else None


def _read(table: Sheet, book: Logbook) -> None:
    table.account_for(*table.columns("code|value"))
    for line, time_s, (_, _, code, value, _) in timed_rows(table, book, 0, 1, order="mdy"):
        if code in _INSULINS and value.isdecimal() and float(value) > LARGEST_DOSE_U:
            book.skip(line, f"{float(value):g} U is too large for a dose; it looks like glucose under the wrong code")
        elif code in _INSULINS:
            book.add(line, time_s, _INSULINS[code][0], value, detail=_INSULINS[code][1])
        elif code in _READINGS:
            book.add(line, time_s, "fingerstick", value)
        elif code not in _WITHOUT_AMOUNT:
            book.skip(line, "the code is not one of the data set's")


FORMAT = SheetFormat("AIM-94", lambda _: False, _read)
