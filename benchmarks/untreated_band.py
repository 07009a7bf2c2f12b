"""How often readings leave the untreated curve's band on each side, with the shipped model and no training.

python benchmarks/untreated_band.py DIARIES/cgm [--days 10]

Only the first days of each train.csv are read. A forecast is judged until the next logged bolus, meal or exercise.
Food that was not logged still comes, so more than 5% of readings should lie over the band, and fewer under it.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import settle
from glycast.formats.diary import read_diary
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecast import LOW_MG_DL, STEP_MIN
from glycast.model.forecaster import Forecaster

ACTS = ("bolus", "carbs", "exercise")
WARM_UP_S, FORECAST_GAP_S, AFTER_MEAL_S = 2 * 86400, 1200, 3600
SPANS_MIN = (30, 60, 120, 240)
TAIL = 0.05


def judged(forecaster, events):
    """Yields the situation, the span ahead, a reading, and the band's edges for it."""
    state, waiting, forecast_s, meal_s = forecaster.start(events[0].time_s), [], events[0].time_s + WARM_UP_S, 0.0
    for event in events:
        forecaster.observe(state, event)
        now_s = event.time_s
        waiting = [] if event.kind in ACTS else [each for each in waiting if now_s - each[1].time_s <= 4 * 3600]
        for situation, forecast in waiting if event.is_reading else ():
            ahead_min = (now_s - forecast.time_s) / 60
            k, span_min = round(ahead_min / STEP_MIN), next(span for span in SPANS_MIN if ahead_min <= span)
            yield situation, span_min, event.value, forecast.untreated_lower[k], forecast.untreated_upper[k]
        meal_s = now_s if event.kind == "carbs" else meal_s
        if now_s >= forecast_s or (event.kind in ACTS and now_s > events[0].time_s + WARM_UP_S):
            forecast_s = now_s + FORECAST_GAP_S
            situation = "after a meal" if now_s - meal_s < AFTER_MEAL_S else "night" if now_s % 86400 < 14400 else "day"
            waiting.append((situation, forecaster.forecast(state, now_s)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("diaries", type=Path)
    parser.add_argument("--days", type=float, default=10)
    args = parser.parse_args()
    forecaster, groups = Forecaster(load_bundle(population_path()), ZoneInfo("UTC")), defaultdict(list)
    for path in sorted(args.diaries.glob("*/train.csv")):
        events = settle(read_diary(path)[0])
        events = [event for event in events if event.time_s < events[0].time_s + 86400 * args.days]
        for situation, span_min, *numbers in judged(forecaster, events):
            groups[situation, span_min].append(numbers)
    print("situation, up to minutes ahead, readings; under, over; each edge's quantile loss; lower edge under 70")
    for (situation, span_min), rows in sorted(groups.items()):
        mg_dl, lower, upper = np.array(rows).T
        losses = (np.mean(np.maximum(TAIL * inside, (TAIL - 1) * inside)) for inside in (mg_dl - lower, upper - mg_dl))
        print(
            f"{situation:13}{span_min:4}{len(rows):7}{np.mean(mg_dl < lower):8.1%}{np.mean(mg_dl > upper):7.1%}"
            f"{next(losses):7.2f}{next(losses):7.2f}{np.mean(lower < LOW_MG_DL):7.0%}"
        )


if __name__ == "__main__":
    main()
