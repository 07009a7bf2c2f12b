"""Glucose against the clock: the sample days, and the outlook."""

from datetime import datetime

import numpy as np

from glycast.domain.times import DAY_S, HOUR_S
from glycast.model.forecast import LOW_MG_DL, Floats
from glycast.model.outlook.day_ahead import Outlook
from glycast_trainer.evaluation.report_examples import SampleDay
from glycast_trainer.evaluation.split import Split
from glycast_trainer.evaluation.study import Evaluation
from glycast_trainer.evaluation.wording import glucose
from glycast_trainer.report.chart import SvgChart, glucose_ticks, unbroken
from glycast_trainer.report.markup import day_name, heading, legend, paragraph, section

_GAP_S = 35 * 60
_RANKS = {"typical": "A typical day", "best": "The best day", "worst": "The worst day"}
_STRIP = {"carbs": (0.72, "meal"), "bolus": (0.3, "insulin"), "basal": (0.3, "insulin"), "exercise": (0.51, "exercise")}
_FLOOR_MG_DL = 30.0


def _readings(split: Split, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    times_s = 60 * split.readings.time_min
    inside = (start_s <= times_s) & (times_s <= end_s)
    return times_s[inside], split.readings.value[inside]


def _chart(split: Split, span_s: tuple[float, float], curve: Floats, unit: str, least_top: float = 0.0) -> SvgChart:
    """`curve` has rows of time, mean, lower and upper."""
    read_s, values = _readings(split, *span_s)
    top = 1.04 * max(220.0, least_top, *values, *curve[:, 3])
    chart = SvgChart(span_s, (_FLOOR_MG_DL - 0.16 * top, top), 240)
    quarters_s = np.arange(np.ceil(span_s[0] / 900), span_s[1] // 900 + 1) * 900
    clocks = ((time_s, datetime.fromtimestamp(time_s, split.zone)) for time_s in quarters_s.tolist())
    hours = [(time_s, f"{clock:%H:%M}") for time_s, clock in clocks if clock.hour % 6 == 0 and not clock.minute]
    chart.axes(hours, glucose_ticks(_FLOOR_MG_DL + 10, top, unit), up_title=unit)
    for stretch in unbroken(curve[:, 0], _GAP_S):
        times_s, mean, lower, upper = curve[stretch].T
        chart.band(times_s, lower, upper)
        chart.line(times_s, mean, "forecast")
    chart.line(span_s, (LOW_MG_DL, LOW_MG_DL), "low")
    chart.dots(read_s, values, "sensor" if len(values) > 40 else "meter")
    return chart


def _mark_inputs(chart: SvgChart, split: Split) -> None:
    """Mark the inputs in a strip under the curves. A pump's tiny corrections would fill it, so they are left out."""
    bottom, (start_s, end_s) = chart.up[0], chart.across
    events = [event for event in split.events if start_s <= event.time_s < end_s]
    for kind, (share, style) in _STRIP.items():
        times_s = [event.time_s for event in events if event.kind == kind and event.value >= 1]
        chart.dots(times_s, np.full(len(times_s), bottom + share * (_FLOOR_MG_DL - bottom)), f"input {style}")


def _curve(study: Evaluation, day: SampleDay) -> Floats:
    split, (mean, lower, upper, _) = study.split, study.guess
    rows = study.estimates
    if split.dense and lower is not None and upper is not None:
        rows = np.column_stack([60 * (split.test.time_min + split.headline), mean, lower, upper])
    return rows[(day.start_s <= rows[:, 0]) & (rows[:, 0] <= day.end_s)]


def _keys(forecast: str, *more: tuple[str, str]) -> str:
    low = ("low", "low")
    return legend(("reading", "your readings"), ("forecast", forecast), ("band", "its 90% band"), low, *more)


def sample_days(study: Evaluation, unit: str) -> str:
    split, curves = study.split, [_curve(study, day) for day in study.days]
    top = max(
        max([*curve[:, 3], *_readings(split, *day[1:3])[1]]) for day, curve in zip(study.days, curves, strict=True)
    )
    if split.dense:
        name = "forecast, made an hour earlier"
        text = (
            "Each point of the blue line was forecast an hour before. It runs late at a meal, since an hour earlier "
            "the meal had not been logged."
        )
    else:
        name = "estimate"
        text = (
            "The blue line is what glycast took your glucose to be at each moment. Where it jumps at a reading, the "
            "jump is how far off it was. The band is narrow just after a reading, and then opens."
        )
    logged = {style: style for kind, (_, style) in _STRIP.items() if any(e.kind == kind for e in split.events)}
    parts = [paragraph(text), _keys(name, *logged.items())]
    for day, curve in zip(study.days, curves, strict=True):
        chart = _chart(split, (day.start_s, day.end_s), curve, unit, top)
        _mark_inputs(chart, split)
        title = f"{_RANKS[day.rank]}: {day_name(day.start_s, split.zone, '{0:%A} {0.day} {0:%B}')}"
        title += f", typical miss {glucose(day.rmse, unit)} {unit}"
        parts += [heading(title), chart.svg(f"Forecast and readings. {title}")]
    return section("days", "Forecast against what happened", *parts)


def outlook_picture(split: Split, outlook: Outlook, unit: str) -> str:
    times_s = outlook.time_s + 60.0 * outlook.step_min * np.arange(len(outlook.mean))
    curve = np.column_stack([times_s, outlook.mean, outlook.lower, outlook.upper])[times_s <= outlook.time_s + DAY_S]
    chart = _chart(split, (outlook.time_s - 2 * HOUR_S, outlook.time_s + DAY_S), curve, unit)
    night_s = (outlook.night_start_s, outlook.night_end_s)
    chart.box(night_s, chart.up, "night")
    chart.label(sum(night_s) / 2, chart.up[0], f"night: {outlook.night_low:.0%} risk of a low", "strong", dy=-9)
    title = f"The outlook as it stood on {day_name(outlook.time_s, split.zone, '{0:%A} {0.day} {0:%B} at {0:%H:%M}')}"
    return heading(title) + _keys("outlook") + chart.svg(title)
