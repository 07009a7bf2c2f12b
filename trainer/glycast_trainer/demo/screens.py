"""The stream as it goes: a chart redrawn in place on a terminal, and plain lines anywhere else."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from operator import attrgetter

from glycast.domain.published_curves import UNTREATED
from glycast.domain.times import HOUR_S, MINUTE_S, parse_time
from glycast.formats.terminal import band, forecast_line, message_lines, number
from glycast_trainer.demo.chart import BLUE, BOLD, CYAN, DIM, RED, YELLOW, Span, TextChart
from glycast_trainer.demo.recording import DemoRecording
from glycast_trainer.demo.stream import StreamProgress

_LEAST_COLUMNS, _LEAST_ROWS = 60, 20
_ROWS_OF_TEXT = 12  # all but the chart's plot, and one for the cursor
_FRAME_S = 0.04


class LineScreen:
    """Each alert, each fingerstick, and a sensor's forecast once an hour."""

    def __init__(self, recording: DemoRecording) -> None:
        self._recording, self._alerts, self._forecasts, self._shown_s = recording, 0, 0, 0.0

    def show(self, progress: StreamProgress) -> None:
        zone, now_s = self._recording.zone, progress.now_s
        self._show_alerts(progress, before_s=now_s)
        if len(progress.forecasts) > self._forecasts and (
            now_s - self._shown_s >= HOUR_S or not self._recording.is_dense
        ):
            headline = progress.assessment["headline"] if progress.assessment else ""
            print(f"{forecast_line(progress.forecasts[-1], zone, now_s)}  {headline}".rstrip(), flush=True)
            self._shown_s = now_s
        self._forecasts = len(progress.forecasts)

    def finish(self, progress: StreamProgress) -> None:
        self._show_alerts(progress, before_s=progress.now_s + 1)

    def _show_alerts(self, progress: StreamProgress, before_s: float) -> None:
        for alert in progress.alerts[self._alerts :]:
            if parse_time(alert["time"]) < before_s:
                print(*message_lines("alert", alert, False, self._recording.zone, progress.now_s), flush=True)
                self._alerts += 1


class ChartScreen:
    """The reading, the chart and the last alerts, redrawn in place."""

    def __init__(self, recording: DemoRecording, page_url: str | None) -> None:
        self._recording, self._page_url = recording, page_url
        self._height, self._drawn_s = 0, 0.0

    def show(self, progress: StreamProgress) -> None:
        if time.monotonic() - self._drawn_s >= _FRAME_S:
            self.finish(progress)

    def finish(self, progress: StreamProgress) -> None:
        columns, rows = shutil.get_terminal_size()
        columns, plot_rows = min(max(columns - 1, 20), 116), min(max(rows - _ROWS_OF_TEXT, 4), 22)
        lines = [_painted(line, columns) for line in self._lines(progress, columns, plot_rows)]
        back = f"\x1b[{self._height}F" if self._height else ""
        sys.stdout.write(back + "".join(f"{line}\x1b[K\n" for line in lines) + "\x1b[J")
        sys.stdout.flush()
        self._height, self._drawn_s = len(lines), time.monotonic()

    def _lines(self, progress: StreamProgress, columns: int, plot_rows: int) -> Iterator[list[Span]]:
        zone, forecast = self._recording.zone, progress.forecast
        yield [Span(self._recording.label, BOLD), Span("   live page: ", DIM), Span(self._page_url or "none")]
        clock = Span(f"{datetime.fromtimestamp(progress.now_s, zone):%a %H:%M}  ")
        if forecast and (last := forecast["last_reading"]):
            age_min = (progress.now_s - parse_time(last["time"])) / MINUTE_S
            reading = last.get("detail", "").upper() or f"{number(last['value'], forecast['unit'])} {forecast['unit']}"
            age = f", {age_min:.0f} min ago" if age_min >= 10 else ""
            said = progress.assessment or {"state": "unknown", "headline": ""}
            headline = Span(f"   {said['headline']}", f"{BOLD};{RED}" if said["state"].startswith("low") else BOLD)
            ahead = Span(f"   if you do nothing: {band(forecast, 60, UNTREATED)} in an hour", CYAN)
            yield [clock, Span(reading, BOLD), Span(age), headline, ahead]
            yield from TextChart(progress, columns, plot_rows).lines(forecast["unit"], zone)
        key = (("━", CYAN, "if you do nothing"), ("░", BLUE, "90% band"), ("·", DIM, "as you usually go on"))
        yield [span for mark, colour, name in key for span in (Span(f"  {mark} ", colour), Span(name, DIM))]
        active = {alert["id"] for alert in progress.active}
        for alert in progress.alerts[-3:]:
            colour = f"{BOLD};{RED if 'low' in alert['kind'] else YELLOW}" if alert["id"] in active else DIM
            yield [Span(line, colour) for line in message_lines("alert", alert, False, zone, progress.now_s)]


def screen_for(recording: DemoRecording, page_url: str | None) -> LineScreen | ChartScreen:
    columns, rows = shutil.get_terminal_size()
    # Of Windows' consoles, only Windows Terminal is sure to understand the codes that move the cursor.
    knows_codes = "WT_SESSION" in os.environ if os.name == "nt" else os.environ.get("TERM") != "dumb"
    can_draw = sys.stdout.isatty() and knows_codes and "utf" in sys.stdout.encoding.lower()
    return (
        ChartScreen(recording, page_url)
        if can_draw and columns >= _LEAST_COLUMNS and rows >= _LEAST_ROWS
        else LineScreen(recording)
    )


def _painted(line: list[Span], room: int) -> str:
    """The coloured line, cut to the terminal's width, since a line that wraps would spoil the next redrawing."""
    painted = ""
    for style, spans in groupby(line, attrgetter("style")):
        text = "".join(span.text for span in spans)[:room]
        room -= len(text)
        painted += f"\x1b[{style}m{text}\x1b[0m" if style and not os.environ.get("NO_COLOR") else text
    return painted
