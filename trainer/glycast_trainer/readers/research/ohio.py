"""OhioT1DM (Marling and Bunescu 2020): XML with a list of events for each kind of record, day first."""

from collections import defaultdict
from typing import IO

from glycast.formats.pump import Scheduled, Temporary, basal_rates
from glycast.formats.raw_event import RawEvent, spread
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.markup import walk
from glycast_trainer.readers.common.numbers import number
from glycast_trainer.readers.common.sheet import Sheet
from glycast_trainer.readers.common.timing import timed_rows

NAME, ROOT = "OhioT1DM", "patient"
_AMOUNTS = {
    "glucose_level": "value", "finger_stick": "value", "basal": "value", "temp_basal": "value",
    "bolus": "dose", "meal": "carbs", "exercise": "duration",
}  # fmt: skip
_KINDS = {"glucose_level": "cgm", "finger_stick": "fingerstick", "meal": "carbs", "exercise": "exercise"}
INTENSE_FROM = 7  # people rated their exercise from 1 to 10


def read(file: IO[bytes], book: Logbook) -> None:
    lists: dict[str, Sheet] = defaultdict(lambda: Sheet(["start", "end", "amount", "intensity"]))

    def visit(line: int, path: list[str], attributes: dict[str, str]) -> None:
        if len(path) == 3 and path[1] in _AMOUNTS:
            start = attributes.get("ts") or attributes.get("ts_begin", "")
            amount = attributes.get(_AMOUNTS[path[1]], "")
            cells = [start, attributes.get("ts_end") or start, amount, attributes.get("intensity", ""), ""]
            lists[path[1]].rows.append((line, cells))
            book.read.append(line)

    book.note_malformed(walk(file, visit))
    schedule, temporaries = [], []
    for name, table in lists.items():
        ends_s = {id(cells): end_s for _, end_s, cells in timed_rows(table, book, 1, trace=2, order="dmy")}
        table.rows = [row for row in table.rows if id(row[1]) in ends_s]
        for line, time_s, cells in timed_rows(table, book, 0, trace=2, order="dmy"):
            with book.skipping(line):
                amount, minutes = number(cells[2]), max(ends_s[id(cells)] - time_s, 0) / 60
                if amount is None:
                    continue
                if name == "basal":
                    schedule.append(Scheduled(line, time_s, amount))
                elif name == "temp_basal":
                    temporaries.append(Temporary(line, time_s, minutes, amount))
                elif name == "bolus":
                    book.add_records(spread(RawEvent(line, time_s, "bolus", amount), minutes))
                else:
                    is_intense = name == "exercise" and (number(cells[3]) or 0) >= INTENSE_FROM
                    book.add(line, time_s, _KINDS[name], amount, detail="intense" if is_intense else "")
    book.add_records(basal_rates(schedule, temporaries))
