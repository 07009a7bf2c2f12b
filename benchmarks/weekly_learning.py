"""Do people who start on the population model gain by a round of learning each week?

python benchmarks/weekly_learning.py DIARIES [--only NAME ...] [--population BUNDLE]

Each diary is replayed twice from its first day: on the population model throughout, and with the rounds that the
gateway's timer would run. Only test.csv is scored, because the population model may have been trained on train.csv.
"""

import argparse
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.times import DAY_S, HOUR_S
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings
from glycast_trainer.evaluation.replay import HeldOutReplay
from glycast_trainer.evaluation.split import Split
from glycast_trainer.learning.round import learn
from glycast_trainer.training import TrainOptions

sys.path.append(str(Path(__file__).with_name("peers")))
from people import find_people

UTC = ZoneInfo("UTC")
WEEK_S = 7 * DAY_S


def errors_by_horizon(events, bundle, from_s, until_s):
    """For each horizon, the times of the forecasts made in that period, and their errors."""
    split = Split([event for event in events if event.time_s < until_s + 3 * HOUR_S], from_s, UTC)
    times_s = 60 * split.test.time_min
    return {
        horizon: (times_s[times_s < until_s], (guess.mean - split.truth(horizon))[times_s < until_s])
        for horizon, guess in HeldOutReplay(split, Forecaster(bundle, UTC)).guesses().items()
        if horizon <= 120
    }


def takeovers(events, population, options):
    """When each model came into use, the first being the population's, and how many rounds were run."""
    models, rounds = [(events[0].time_s + DAY_S, population)], 0
    for now_s in np.arange(events[0].time_s + WEEK_S, events[-1].time_s - 2 * DAY_S, WEEK_S):
        journal = [event for event in events if event.time_s < now_s]
        decision = learn(journal, models[-1][1], PersonSettings(zone=UTC), options=options)
        rounds += decision.outcome != "waiting"
        if decision.bundle:
            models.append((now_s, decision.bundle))
    return models, rounds


def rmse_by_horizon(events, models, scored_from_s):
    ends_s = [from_s for from_s, _ in models[1:]] + [events[-1].time_s + 1]
    periods = [
        errors_by_horizon(events, bundle, from_s, until_s)
        for (from_s, bundle), until_s in zip(models, ends_s, strict=True)
        if until_s > scored_from_s and any(e.is_reading and from_s <= e.time_s < until_s for e in events)
    ]
    rmse = {}
    for horizon in periods[-1]:
        times_s, errors = map(np.concatenate, zip(*(period[horizon] for period in periods), strict=True))
        rmse[horizon] = float(np.sqrt(np.nanmean(errors[times_s >= scored_from_s] ** 2)))
    return rmse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("diaries", type=Path, help="a folder of people, each with train.csv and test.csv")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="people or groups")
    parser.add_argument("--population", type=Path, help="a population model that has not seen them")
    args = parser.parse_args()
    population, ratios = load_bundle(args.population or population_path()), {}
    options = TrainOptions(population=args.population)
    for person in find_people(args.diaries, args.only, UTC):
        events = person.split.events
        models, rounds = takeovers(events, population, options)
        without, learning = (rmse_by_horizon(events, each, person.split.at_s) for each in (models[:1], models))
        for horizon, rmse in learning.items():
            ratios.setdefault(horizon, []).append(rmse / without[horizon])
        figures = ", ".join(f"{without[horizon]:.1f} -> {rmse:.1f}" for horizon, rmse in learning.items())
        print(f"{person.group}/{person.name}: {len(models) - 1} of {rounds} rounds kept; RMSE {figures}", flush=True)
    for horizon, each in sorted(ratios.items()):
        print(
            f"{f'{horizon} min' if horizon else 'next reading'}: RMSE with learning over without {np.mean(each):.3f}, "
            f"better for {sum(ratio < 1 for ratio in each)} and worse for {sum(ratio > 1 for ratio in each)} "
            f"of {len(each)}"
        )


if __name__ == "__main__":
    main()
