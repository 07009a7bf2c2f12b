"""How `low_soon` does on each person's test diary, through the whole core, after two weeks of their training diary.

python benchmarks/held_out_warnings.py DIARIES/cgm [--bundles FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np

from glycast.core.drive import record
from glycast.domain.times import DAY_S
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast_trainer.evaluation.lows import pooled, score_warnings
from glycast_trainer.models.event_columns import tabulate
from outlook_nights import UTC, load


def held_out(folder, bundle):
    train, test = load(folder / "train.csv"), load(folder / "test.csv")
    before = [event for event in train if event.time_s > train[-1].time_s - 14 * DAY_S]
    alerts = record(before + test, Forecaster(load_bundle(bundle), UTC)).alerts
    rung_min = [alert.time_s / 60 for alert in alerts if alert.kind == "low_soon" and alert.state != "cleared"]
    return score_warnings(tabulate([event for event in test if event.is_reading], UTC), np.array(rung_min))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("diaries", type=Path)
    parser.add_argument("--bundles", type=Path, help="a folder with each person's bundle (default: the shipped model)")
    args = parser.parse_args()
    folders = sorted(args.diaries.iterdir())
    total = pooled(held_out(each, args.bundles / each.name if args.bundles else population_path()) for each in folders)
    print(f"{total.caught_pct:.1f}% of {total.lows} lows, {total.lead_min:.1f} min ahead")
    print(f"a day: {total.warnings_per_day:.2f} rung, {total.false_per_day:.2f} false")


if __name__ == "__main__":
    main()
