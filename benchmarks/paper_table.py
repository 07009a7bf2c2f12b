"""Tresp and Briegel's Table 1: explained variance for each of their models, on a made-up person or on real diaries.

python benchmarks/paper_table.py              simulated: 43 days, then 21, with 93% of 15-minute steps missing
python benchmarks/paper_table.py FOLDER...    each FOLDER holds people, each with train.csv and test.csv
"""

import argparse
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import settle
from glycast.formats.diary import read_diary
from glycast.model.forecaster import Forecaster
from glycast_trainer.demo.simulation import START_S, simulate
from glycast_trainer.models.physiology.spec import TABLE_1
from glycast_trainer.training import TrainOptions, train

PAPER_PCT = dict(zip(TABLE_1, (0, 8.9, 12.9, 14.1, 18.8, 31.4, 43.7, 44.9), strict=True))


def explained_pct(early: list, late: list, method: str, paper: bool) -> float:
    forecaster = Forecaster(train(early, TrainOptions(method, ZoneInfo("UTC"), paper=paper)))
    events = [event for event in early if event.time_s > late[0].time_s - 14 * 86400] + late
    state = forecaster.start(events[0].time_s)
    forecasts = [forecaster.observe(state, event) for event in events]
    pairs = [(f.reading.value, f.reading.expected) for f in forecasts if f and f.time_s >= late[0].time_s]
    (truth, expected), average = np.array(pairs).T, np.mean([event.value for event in early if event.is_reading])
    return float(100 * (1 - np.mean((truth - expected) ** 2) / np.mean((truth - average) ** 2)))


def simulated(seed: int) -> list[list]:
    events, split_s = simulate(64, seed, sensor=False), START_S + 43 * 86400
    return [[e for e in events if e.time_s < split_s], [e for e in events if e.time_s >= split_s]]


def real(person: Path) -> list[list]:
    return [settle(read_diary(person / f"{part}.csv")[0]) for part in ("train", "test")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seeds", type=int, default=8)
    args = parser.parse_args()
    groups = {folder.name: [real(path.parent) for path in sorted(folder.glob("*/test.csv"))] for folder in args.folders}
    print(f"{'':36}" + "".join(f"{method:>9}" for method in TABLE_1))
    print(f"{'the paper':36}" + "".join(f"{figure:9.1f}" for figure in PAPER_PCT.values()))
    for name, people in (groups or {"simulated": [simulated(seed) for seed in range(args.seeds)]}).items():
        for paper in (True, False):
            table = np.array([[explained_pct(*person, method, paper) for method in TABLE_1] for person in people])
            wins = int((table[:, -2:].max(axis=1) > table[:, :-2].max(axis=1)).sum())
            label = f"{name}, {'--paper' if paper else 'default'} setting"
            figures = "".join(f"{figure:9.1f}" for figure in table.mean(axis=0))
            print(f"{label:36}{figures}   an rnn-lem is best for {wins} of {len(people)}", flush=True)


if __name__ == "__main__":
    main()
