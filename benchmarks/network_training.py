"""The ways of training a recurrent network, compared: each is the default with one thing changed.

    python benchmarks/network_training.py FOLDER

FOLDER holds people who wear a sensor, each with a train.csv. No test.csv is read. A network is trained from nothing on
two people in three, and scored, with no fine-tuning, on the others. Every run takes the same number of gradient steps.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import settle
from glycast.formats.diary import read_diary
from glycast.model.features.table import HORIZONS_MIN
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.networks.architecture import initial_weights
from glycast_trainer.models.networks.bptt import train_network
from glycast_trainer.models.networks.design import Design
from glycast_trainer.models.networks.examples import AT_READING, joined, make_examples
from glycast_trainer.training.population import SCHEDULE, population_examples
from peers.batch_forecasts import forecast_examples

SHOWN = np.searchsorted(HORIZONS_MIN, (30, 60, 120))
VARIANTS = {  # changes to the design, and to the schedule
    "default": ({}, {}),
    "default, another seed": ({}, {}),
    "--bptt stateful": ({}, {"bptt": "stateful"}),
    "--bptt whole": ({}, {"bptt": "whole"}),
    "--decoder k-step": ({"decoder": "k-step"}, {}),
    "--decoder teacher-forcing": ({"decoder": "teacher-forcing"}, {}),
    "--no-clipping": ({}, {"clip_norm": 0.0}),
    "--no-residual": ({"residual": False}, {}),
    "--layers 2": ({"layers": 2}, {}),
    "--cell elman": ({"cell": "elman"}, {}),
}


def rmse_by_person(design: Design, weights: dict, held_out: list) -> np.ndarray:
    every = joined(held_out)
    errors = (forecast_examples(design, weights, every)[0] - every.truth)[:, AT_READING, SHOWN]
    return np.sqrt([np.nanmean(own**2, axis=0) for own in np.split(errors, np.flatnonzero(every.first)[1:])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--updates", type=int, default=800)
    args = parser.parse_args()
    tables = [
        tabulate(settle(read_diary(path)[0]), ZoneInfo("UTC")) for path in sorted(args.folder.glob("*/train.csv"))
    ]
    diaries, share = population_examples([table for i, table in enumerate(tables) if i % 3], 0)
    examples, held_out = joined(diaries), [make_examples(table) for table in tables[::3]]
    print(f"{'RMSE in mg/dL at':28}{'30':>7}{'60':>7}{'120':>7}  CPU time against the default")
    for name, (of_design, of_schedule) in VARIANTS.items():
        design, seed, start = Design(**of_design), int("seed" in name), time.process_time()
        schedule = replace(SCHEDULE, updates=args.updates, **of_schedule)
        weights = initial_weights(design, np.random.default_rng(seed))
        weights = train_network(design, schedule, weights, examples, share, seed)
        seconds = time.process_time() - start
        if name == "default":
            default_seconds = seconds
        figures = "".join(f"{rmse:7.2f}" for rmse in rmse_by_person(design, weights, held_out).mean(axis=0))
        print(f"{name:28}{figures}{seconds / default_seconds:7.1f}", flush=True)


if __name__ == "__main__":
    main()
