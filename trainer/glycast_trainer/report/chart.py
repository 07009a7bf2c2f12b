"""A chart as inline SVG. Its marks stretch with the page while its lettering keeps its size, so it suits a phone."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from glycast_trainer.evaluation.wording import mg_dl_per

Ticks = Sequence[tuple[float, str]]
_SIDE = 1000


def round_ticks(least: float, most: float, scale: float = 1.0, sign: str = "") -> Ticks:
    """At most six round values in this range, labelled in units of `scale`."""
    rough = (most - least) / scale / 5.5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(times * power for times in (1, 2, 5, 10) if times * power >= rough)
    multiples = range(math.ceil(least / scale / step), math.floor(most / scale / step) + 1)
    return [(k * step * scale, f"{k * step:{sign if k else ''}g}".replace("-", "\N{MINUS SIGN}")) for k in multiples]


def glucose_ticks(least_mg_dl: float, most_mg_dl: float, unit: str, sign: str = "") -> Ticks:
    return round_ticks(least_mg_dl, most_mg_dl, mg_dl_per(unit), sign)


class SvgChart:
    """Axes, and the marks drawn on them."""

    def __init__(self, across: tuple[float, float], up: tuple[float, float], height_px: int = 220) -> None:
        self.across, self.up, self._height_px = across, up, height_px
        self._marks: list[str] = []
        self._labels: list[str] = []

    def _shares(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        (left, right), (bottom, top) = self.across, self.up
        return (np.asarray(x) - left) / (right - left), (top - np.asarray(y)) / (top - bottom)

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        return [f"{_SIDE * a:.1f} {_SIDE * b:.1f}" for a, b in zip(*self._shares(x, y), strict=True)]

    def _path(self, steps: str, style: str) -> None:
        if steps:
            self._marks.append(f'<path class="{style}" d="{steps}"/>')

    def line(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        points = self._points(x, y)
        self._path("M" + "L".join(points) if points else "", f"line {style}")

    def area(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        self._path("M" + "L".join(self._points(x, y)) + "Z", f"area {style}")

    def band(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.area(np.append(x, x[::-1]), np.append(upper, lower[::-1]), "band")

    def box(self, across: tuple[float, float], up: tuple[float, float], style: str) -> None:
        self.area([*across, *across[::-1]], np.repeat(up, 2), style)

    def dots(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        self._path("".join(f"M{point}h.01" for point in self._points(x, y)), f"dots {style}")

    def label(self, x: float, y: float, text: str, style: str = "", dx: int = 0, dy: int = 0) -> None:
        a, b = self._shares(x, y)
        place = f'x="{100 * a:.2f}%" y="{100 * b:.2f}%" dx="{dx}" dy="{dy}"'
        self._labels.append(f'<text class="{style}" {place}>{escape(text)}</text>')

    def axes(self, across: Ticks, up: Ticks, across_title: str = "", up_title: str = "") -> None:
        (left, right), (bottom, top) = self.across, self.up
        for x, text in across:
            self.label(x, bottom, text, dy=17)
        for y, text in up:
            self.line(self.across, (y, y), "grid")
            self.label(left, y, text, "end", -7, 4)
        self.line(self.across, (bottom, bottom), "axis")
        if across_title:
            self.label((left + right) / 2, bottom, across_title, dy=35)
        if up_title:
            self.label(left, top, up_title, "start", -36, -11)

    def svg(self, description: str, style: str = "") -> str:
        return (
            f'<div class="chart {style}"><svg width="100%" height="{self._height_px}" role="img" '
            f'aria-label="{escape(description)}"><svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">'
            f"{''.join(self._marks)}</svg>{''.join(self._labels)}</svg></div>"
        )


def unbroken(times: np.ndarray, longest_gap: float) -> Iterable[np.ndarray]:
    """The indices of each stretch without a gap, so that no line is drawn across one."""
    stretches = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > longest_gap) + 1)
    return (stretch for stretch in stretches if len(stretch))
