"""Checks the night's risk at low levels other than the 70 mg/dL that its regression was fitted for.

    python benchmarks/outlook_low_levels.py DIARIES

DIARIES holds PERSON/train.csv of sensor users. No test.csv is read. The population model makes an outlook at 23:00.
"""

import argparse
from pathlib import Path

import numpy as np

from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.outlook.trials import states_along
from outlook_nights import DAY_S, HOUR_S, UTC, had_low, load

LEVELS_MG_DL = (55, 60, 70, 80, 90, 100, 120)


def nights(forecaster, events):
    """For each night and level: whether a reading was under it, the risk for it, and the risk for 70 mg/dL."""
    readings, from_s = tabulate(events, UTC).readings(), (events[0].time_s // DAY_S + 2) * DAY_S + 23 * HOUR_S
    for state, time_s in states_along(forecaster, events, from_s, DAY_S):
        outlooks = [forecaster.outlook(state, time_s, None, level) for level in LEVELS_MG_DL]
        outcomes = [had_low(readings, each.night_start_s, each.night_end_s, each.own_low_mg_dl) for each in outlooks]
        if outcomes[0] is not None:
            yield [(had, each.own_night_low, each.night_low) for had, each in zip(outcomes, outlooks, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("diaries", type=Path)
    paths = sorted(parser.parse_args().diaries.glob("*/train.csv"))
    if not paths:
        parser.exit(0, "skipped: that folder has no PERSON/train.csv\n")
    forecaster = Forecaster(load_bundle(population_path()), UTC)
    table = np.array([night for path in paths for night in nights(forecaster, load(path))])
    print(f"{len(paths)} people, {len(table)} nights")
    print("level  nights under it  mean risk  Brier  Brier of the risk for 70  Brier of the share of nights")
    for level, (had, own, usual) in zip(LEVELS_MG_DL, table.transpose(1, 2, 0), strict=True):
        scores = "  ".join(f"{np.mean((risk - had) ** 2):.3f}" for risk in (own, usual, had.mean()))
        print(f"{level:5}  {had.mean():.0%}  {own.mean():.0%}  {scores}")


if __name__ == "__main__":
    main()
