"""For meter users who log no meals: how often a bolus is followed by a predicted low, and by a measured one.

python benchmarks/untreated_assumed_meal.py DIARIES/fingerstick

Only train.csv is read, with the shipped model and no training. A bolus counts from a person's fifth day on, if a
reading of 70 mg/dL or more came with it and another follows within six hours. A meter misses most lows.
"""

import sys
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import settle
from glycast.formats.diary import read_diary
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecast import LOW_MG_DL
from glycast.model.forecaster import Forecaster

WARM_UP_S, FOLLOWED_S = 4 * 86400, 6 * 3600


def doses(forecaster, events):
    """For each bolus: whether a low is predicted without the meal, whether with it, and whether one was measured."""
    state, readings = forecaster.start(events[0].time_s), [event for event in events if event.is_reading]
    for now_s, together in groupby(events, lambda event: event.time_s):
        logged = list(together)
        for event in logged:
            forecaster.observe(state, event)
        is_dosed = any(event.kind == "bolus" for event in logged) and now_s > events[0].time_s + WARM_UP_S
        is_fine = any(event.is_reading and event.value >= LOW_MG_DL for event in logged)
        later = [reading.value for reading in readings if now_s < reading.time_s <= now_s + FOLLOWED_S]
        if is_dosed and is_fine and later:
            forecast = forecaster.forecast(state, now_s)
            alone = forecast.without_meal if forecast.without_meal.size else forecast.untreated
            yield alone.min() < LOW_MG_DL, forecast.untreated.min() < LOW_MG_DL, min(later) < LOW_MG_DL


def main():
    forecaster, everyone = Forecaster(load_bundle(population_path()), ZoneInfo("UTC")), []
    print("boluses; lows predicted without the meal, and with it; lows measured; of those, predicted without and with")
    for path in sorted(Path(sys.argv[1]).glob("*/train.csv")):
        rows = list(doses(forecaster, settle(read_diary(path)[0])))
        show(path.parent.name, rows)
        everyone += rows
    show("all", everyone)


def show(name, rows):
    alone, with_meal, came = np.array(rows, dtype=bool).reshape(-1, 3).T
    counts = (len(rows), *map(np.sum, (alone, with_meal, came, came & alone, came & with_meal)))
    print(f"{name:10}" + "".join(f"{count:7}" for count in counts))


if __name__ == "__main__":
    main()
