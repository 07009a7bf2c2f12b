"""Readings and the forecast as rows of text."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import NamedTuple

from glycast.domain.published_curves import UNTREATED
from glycast.domain.times import HOUR_S, MINUTE_S, parse_time
from glycast.domain.units import from_mg_dl, to_mg_dl
from glycast.formats.terminal import number
from glycast.settings import AlertSettings
from glycast_trainer.demo.stream import StreamProgress

BEHIND_S, AHEAD_S = 5 * HOUR_S, 4 * HOUR_S
BOTTOM_MG_DL, TOP_MG_DL = 40.0, 320.0
MARGIN = 6
LIMITS = AlertSettings()
BOLD, DIM, RED, GREEN, YELLOW, BLUE, MAGENTA, CYAN = "1", "2", "31", "32", "33", "34", "35", "36"
_MARKS = {"carbs": (0, "g", YELLOW), "exercise": (0, "min", CYAN), "bolus": (1, "U", MAGENTA), "basal": (1, "U", DIM)}


class Span(NamedTuple):
    """Text with its terminal style."""

    text: str
    style: str = ""


class TextChart:
    """The last five hours and the next four, in character cells."""

    def __init__(self, progress: StreamProgress, columns: int, rows: int) -> None:
        self._progress, self._columns, self._rows = progress, columns - MARGIN, rows
        self._from_s = progress.now_s - BEHIND_S
        self._events = [event for event in progress.sent[-2000:] if event.time_s >= self._from_s]

    def lines(self, unit: str, zone: tzinfo) -> Iterator[list[Span]]:
        cells = [[Span(" ")] * self._columns for _ in range(self._rows)]
        labels = {self._row(mg_dl): mg_dl for mg_dl in (100, 150, 200, 300, LIMITS.low_mg_dl, LIMITS.high_mg_dl)}
        for mg_dl, colour in ((LIMITS.low_mg_dl, RED), (LIMITS.high_mg_dl, YELLOW)):
            cells[self._row(mg_dl)] = [Span("╌", f"{DIM};{colour}")] * self._columns
        self._draw_forecast(cells)
        for event in self._events:
            if event.is_reading:
                colour = RED if event.value < LIMITS.low_mg_dl else YELLOW if event.value > LIMITS.high_mg_dl else GREEN
                cells[self._row(event.value)][self._column(event.time_s)] = Span("●", colour)
        for row, line in enumerate(cells):
            label = number(from_mg_dl(labels[row], unit), unit) if row in labels else ""
            yield [Span(f"{label:>{MARGIN - 2}} │", DIM), *line]
        for line in (*self._marks(), self._hours(zone)):
            yield [Span(" " * MARGIN), *line]

    def _draw_forecast(self, cells: list[list[Span]]) -> None:
        if not (forecast := self._progress.forecast):
            return
        start_s, step_s = parse_time(forecast["time"]), forecast["step_min"] * MINUTE_S
        for column in range(self._column(self._progress.now_s), self._columns):
            time_s = self._from_s + column / (self._columns - 1) * (BEHIND_S + AHEAD_S)
            if 0 <= (index := round((time_s - start_s) / step_s)) < len(forecast["mean"]):
                middle, lower, upper, usual = (
                    self._row(to_mg_dl(forecast[name][index], forecast["unit"])) for name in (*UNTREATED, "mean")
                )
                for row in range(upper, lower + 1):
                    cells[row][column] = Span("░", BLUE)
                cells[usual][column] = Span("·", DIM)
                cells[middle][column] = Span("━", f"{BOLD};{CYAN}")

    def _marks(self) -> list[list[Span]]:
        lanes = [[Span(" ")] * self._columns for _ in range(2)]
        for event in self._events:
            if event.kind in _MARKS:
                lane, unit, colour = _MARKS[event.kind]
                _write(lanes[lane], self._column(event.time_s), f"{round(event.value, 1):g}{unit}", colour)
        return lanes

    def _hours(self, zone: tzinfo) -> list[Span]:
        line = [Span(" ")] * self._columns
        for time_s in range(math.ceil(self._from_s / 900) * 900, int(self._progress.now_s + AHEAD_S), 900):
            moment = datetime.fromtimestamp(time_s, zone)
            if moment.minute == 0 and moment.hour % 2 == 0:
                _write(line, self._column(time_s), f"╵{moment:%H:%M}", DIM)
        return line

    def _column(self, time_s: float) -> int:
        return round((time_s - self._from_s) / (BEHIND_S + AHEAD_S) * (self._columns - 1))

    def _row(self, mg_dl: float) -> int:
        share = (TOP_MG_DL - mg_dl) / (TOP_MG_DL - BOTTOM_MG_DL)
        return round(min(max(share, 0.0), 1.0) * (self._rows - 1))


def _write(line: list[Span], column: int, text: str, style: str) -> None:
    """Writes the text only where it fits whole, so that two numbers never run together into a third."""
    if column + len(text) <= len(line) and all(cell.text == " " for cell in line[max(column - 1, 0) :]):
        line[column : column + len(text)] = [Span(char, style) for char in text]
