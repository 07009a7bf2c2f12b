"""The real oref0, from npm, as a forecaster.

Its curves are dosing scenarios. The one scored is COB while there are carbs on board, else UAM while glucose rises
unexplained, else IOB. It gets a flat basal profile at the mean rate, and runs without autosens or autotune.
"""

import json
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.model.forecast import DAY_MIN, STEP_MIN
from glycast_trainer.evaluation.split import Split
from glycast_trainer.models.event_columns import EventColumns, reading_near

PACKAGE = "oref0@0.7.1"
VERSION = f"2 {PACKAGE}"  # raise it with any change here, so that cached results are not used
EVERY_MIN = 55  # it takes milliseconds a forecast; 55 minutes goes round all the times of day
TUNING_MOMENTS = 150
HISTORY_MIN = 390
LONGEST_GAP_MIN = 30


@cache
def install(scratch: Path) -> Path:
    package = scratch.resolve() / "node_modules" / "oref0"
    if not shutil.which("node") or not (package.is_dir() or shutil.which("npm")):
        raise GlycastError("oref0 needs node and npm; install them, or pass --without oref0")
    if not package.is_dir():
        scratch.mkdir(parents=True, exist_ok=True)
        quietly = ["--no-package-lock", "--no-save", "--ignore-scripts", "--no-audit", "--no-fund"]
        command = ["npm", "install", "--prefix", str(scratch), *quietly, PACKAGE]
        if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
            raise GlycastError(f"npm could not install {PACKAGE}: {done.stderr[-200:].strip()}; try --without oref0")
    return package


def _diary(split: Split) -> tuple[dict, float]:
    """What oref0 is told, and the person's daily insulin, from the training days."""

    def rows(kind):
        return [event for event in split.events if event.kind == kind]

    def per_day(kind):
        return sum(event.value for event in rows(kind) if event.time_s < split.at_s) / days

    days = len(np.unique(split.past.time_min // DAY_MIN))
    pump = rows("basal_rate")
    lasts_min = np.diff([event.time_s for event in pump], append=np.inf) / 60
    lasts_min = [min(gap, event.minutes or gap, HISTORY_MIN) for event, gap in zip(pump, lasts_min, strict=True)]
    early = [(event.value, lasts) for event, lasts in zip(pump, lasts_min, strict=True) if event.time_s < split.at_s]
    basal = sum(rate * lasts for rate, lasts in early) / sum(lasts for _, lasts in early) if early else 0.0
    basal_u = 24 * basal or per_day("basal") or per_day("bolus") or 20.0
    diary = {
        "basal": round(max(basal_u / 24, 0.05), 2),
        "boluses": [(1000 * event.time_s, event.value) for event in rows("bolus")],
        "carbs": [(1000 * event.time_s, event.value) for event in rows("carbs")],
        "rates": [(1000 * e.time_s, e.value, lasts) for e, lasts in zip(pump, lasts_min, strict=True) if early],
    }
    return diary, basal_u + per_day("bolus")


def _moment(readings: EventColumns, row: int) -> dict:
    """oref0 expects a reading every five minutes, so it gets that, drawn from the readings so far."""
    times, values = readings.time_min[: row + 1], readings.value[: row + 1]
    breaks = np.flatnonzero(np.diff(times) > LONGEST_GAP_MIN)
    since = times[breaks[-1] + 1 if len(breaks) else 0]
    steps = times[-1] - np.arange(0, max(20, min(HISTORY_MIN, times[-1] - since)) + 1, STEP_MIN)
    glucose = np.interp(np.maximum(steps, since), times, values).clip(39, None)
    return {"ms": round(60_000 * times[-1]), "glucose": glucose.round().tolist()}


def _tune(error, start: tuple[float, float]) -> tuple[float, float]:
    """Double or halve either setting, or both together, while that helps, up to sixteenfold."""
    error, best = cache(error), start
    while True:
        isf, ratio = best
        near = [best, *(each for k in (0.5, 2) for each in ((isf * k, ratio), (isf, ratio * k), (isf * k, ratio * k)))]
        allowed = [each for each in near if np.abs(np.log2(np.divide(each, start))).max() < 4.5]
        if (better := min(allowed, key=error)) == best:
            return best
        best = better


def forecasts(split: Split, horizons, scratch: Path) -> dict[str, np.ndarray]:
    """NaN at the moments that are skipped."""
    diary, daily_u = _diary(split)
    past, test = split.past, split.test
    command = ["node", str(Path(__file__).with_suffix(".js")), str(install(scratch))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env={**os.environ, "TZ": "UTC"}, **pipes) as node:
        print(json.dumps(diary), file=node.stdin)

        def ask(moments, settings):
            steps = [horizon // STEP_MIN for horizon in horizons]
            request = {"moments": moments, "isf": settings[0], "carbRatio": settings[1], "steps": steps}
            print(json.dumps(request), file=node.stdin, flush=True)
            if not (line := node.stdout.readline()):
                raise GlycastError("oref0 stopped, as it says above; pass --without oref0 to go on")
            return np.array(json.loads(line), dtype=float)

        rows = np.unique(np.linspace(0, len(past.value) - 1, TUNING_MOMENTS).astype(int))
        truth = np.column_stack([reading_near(past, past.time_min[rows] + horizon) for horizon in horizons])
        moments = [_moment(past, row) for row in rows]
        settings = _tune(
            lambda each: np.sqrt(np.nanmean((ask(moments, each) - truth) ** 2, axis=0)).mean(),
            (1800 / daily_u, 500 / daily_u),
        )
        rows = np.unique(test.time_min // EVERY_MIN, return_index=True)[1]
        result = np.full((len(test.value), len(horizons)), np.nan)
        result[rows] = ask([_moment(split.readings, len(past.value) + row) for row in rows], settings)
    return {**{str(horizon): result[:, k] for k, horizon in enumerate(horizons)}, "settings": np.array(settings)}
