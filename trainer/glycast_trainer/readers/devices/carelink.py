"""Medtronic CareLink: a section for each device, newest first, all with one wide header."""

import re

from glycast.feeds.pump import LONGEST_SUSPEND_MIN, Scheduled, Temporary, basal_rates
from glycast.feeds.record import Record, spread
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import (
    minutes_in,
    number,
)
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows

_SENSOR = r"^(sensor ?glu[ck]ose|glucose d[eu] capteur|glucosa del sensor)"
_DELIVERED = r"bolus.*(delivered|administre)|abgegeben.*bolus|bolus.*abgegeben|bolo.*(administrad|suministrad)"
_MARKER = re.compile(r"\s*([^\W\d]+)\s*:\s*(\d+(?:[.,]\d+)?)\s*(\w*)")


def _matches(table: Table) -> bool:
    return table.has(words.DATE, _SENSOR, "isig")


def _read(table: Table, book: Logbook) -> None:
    sensor, meter = table.column(_SENSOR), table.column(r"^(bg reading|bz messwert|lecture de glyc|lectura de gs)")
    sensor_unit, meter_unit = table.glucose_unit(book, sensor), table.glucose_unit(book, meter)
    carbs = table.column(r"^(bwz|bolusexpert).*(carb input|kh eingabe)")
    fault, marker = table.column("^sensor exception"), table.column("^event marker")
    pump = _Pump(table)
    date, clock = table.column(words.DATE), table.column(r"^(time|zeit|uhrzeit|heure|hora)$")
    # The preamble of a second device follows the rows of the first.
    table = table.where(lambda cells: re.match(r"\s*\d", cells[clock]))
    for line, time_s, cells in timed_rows(table, book, date, clock, trace=sensor):
        book.add(line, time_s, "cgm", cells[sensor], sensor_unit)
        if cells[sensor]:
            continue
        book.add(line, time_s, "fingerstick", cells[meter], meter_unit)
        if cells[fault].strip():
            book.skip(line, "the sensor reported an exception in place of glucose")
        with book.skipping(line):
            if re.search(words.EXCHANGES, table.names[carbs]):
                book.add_exchanges(line, time_s, number(cells[carbs]))
            else:
                book.add(line, time_s, "carbs", cells[carbs])
            _read_marker(book, line, time_s, cells[marker])
            pump.read(book, line, time_s, cells, is_midnight=not cells[clock].strip("0: "))
    # Newest first, so of two rows with one time the upper is the later.
    book.add_records(basal_rates(reversed(pump.schedule), reversed(pump.temporaries)))


def _read_marker(book: Logbook, line: int, time_s: float, text: str) -> None:
    if marker := _MARKER.match(text):
        what = folded(marker[1])
        if what.startswith("insulin"):
            book.add_untyped_insulin(line, time_s, marker[2])
        elif what in ("meal", "mahlzeit", "repas", "comida") and re.search(words.EXCHANGES, folded(marker[3])):
            book.add_exchanges(line, time_s, number(marker[2]))
        elif what in ("meal", "mahlzeit", "repas", "comida"):
            book.add(line, time_s, "carbs", marker[2])
        elif re.search(words.EXERCISE, what) and marker[3].lower().startswith("min"):
            book.add(line, time_s, "exercise", marker[2])


class _Pump:
    def __init__(self, table: Table) -> None:
        self.schedule: list[Scheduled] = []
        self.temporaries: list[Temporary] = []
        self._delivered, self._source = table.column(_DELIVERED), table.column("^bolus source")
        self._bolus_duration = table.column(f"bolus ?({words.DURATION})")
        self._rate, self._suspend = table.column("^basal ?rate"), table.column("^suspend$")
        self._temp_amount, self._temp_type = table.column("^temp basal amount"), table.column("^temp basal type")
        self._temp_duration = table.column("^temp basal duration")

    def read(self, book: Logbook, line: int, time_s: float, cells: list[str], is_midnight: bool) -> None:
        # A bolus has a programmed row and a delivered row; only the second has this cell.
        if units := number(cells[self._delivered]):
            if is_midnight and folded(cells[self._source]) == "closed loop auto insulin":
                book.skip(line, "this is a day's total of automatic insulin, not a dose")
            else:
                book.add_records(spread(Record(line, time_s, "bolus", units), minutes_in(cells[self._bolus_duration])))
        if (rate_u_h := number(cells[self._rate])) is not None:
            self.schedule.append(Scheduled(line, time_s, rate_u_h))
        if (amount := number(cells[self._temp_amount])) is not None:
            temporary = Temporary(line, time_s, minutes_in(cells[self._temp_duration]))
            is_percent = "percent" in folded(cells[self._temp_type])
            rate = temporary._replace(factor=amount / 100) if is_percent else temporary._replace(rate_u_h=amount)
            self.temporaries.append(rate)
        if state := folded(cells[self._suspend]):
            minutes = 0.0 if state == "normal pumping" else LONGEST_SUSPEND_MIN
            self.temporaries.append(Temporary(line, time_s, minutes, 0.0))


FORMAT = TableFormat("Medtronic CareLink", _matches, _read)
