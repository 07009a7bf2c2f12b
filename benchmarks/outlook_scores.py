"""Scores the outlook 6 to 24 hours ahead, and its night risk, on people's test diaries.

    python benchmarks/outlook_scores.py DIARIES/cgm [--method NAME|population] [--truth DIARIES/cgm] [--bundles FOLDER]

Each person's folder holds train.csv and test.csv. All that is compared is fitted to train.csv.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.day_ahead import OutlookModel
from glycast.model.outlook.mix import AHEAD_MIN, VIEWS, compose
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.outlook.choosing import FAR
from glycast_trainer.models.outlook.trials import readings_ahead, states_along
from glycast_trainer.training import TrainOptions, train
from outlook_nights import DAY_S, HOUR_S, UTC, had_low, load, logistic_regression

WARM_UP_S = 14 * DAY_S  # of train.csv, for a gateway with no training
BEDTIME_H, EVENING_H, NIGHT_H = 23, 18, 8


def bundle_for(name, events, args):
    kept = args.bundles and args.bundles / f"{name}-{args.method}"
    if kept and kept.exists():
        return load_bundle(kept)
    if args.method == "population":
        return load_bundle(population_path())
    bundle = train(events, TrainOptions(args.method, UTC))
    if kept:
        save_bundle(bundle, kept)
    return bundle


def last_reading(readings, time_s):
    return readings.value[max(np.searchsorted(readings.time_min, time_s / 60, "right") - 1, 0)]


def past_nights(readings, truth):
    """Rows of bedtime glucose and outcome."""
    days = np.unique(readings.time_min * 60 // DAY_S)
    starts = days * DAY_S + BEDTIME_H * HOUR_S
    rows = [(last_reading(readings, at), had_low(truth, at, at + NIGHT_H * HOUR_S)) for at in starts]
    return np.array([row for row in rows if row[1] is not None]).reshape(-1, 2)


def follow(folder, args):
    """One person's RMSEs and coverage, their test nights, and their training nights."""
    before, after = load(folder / "train.csv"), load(folder / "test.csv")
    known, truth = (tabulate(events, UTC).readings() for events in (before, after))
    sensed = [known, truth]
    if args.truth:
        sensed = [
            tabulate(load(args.truth / folder.name / f"{part}.csv"), UTC).readings() for part in ("train", "test")
        ]
    bundle = bundle_for(folder.name, before, args)
    forecaster, arrays = Forecaster(bundle, UTC), bundle.arrays.get("outlook")
    mix = OutlookModel(arrays).mix
    # A view with no weight is not worked out, so this one gives weight to all.
    every_view = OutlookModel(arrays and {**arrays, "weights": np.full(len(VIEWS), 1 / len(VIEWS))})
    hours, average = known.time_min % 1440 // 60, known.value.mean()
    by_hour = np.array([known.value[hours == hour].mean() if hour in hours else average for hour in range(24)])
    has_hcnn, without = "outlook-hcnn" in bundle.networks, mix.weights * (np.array(VIEWS) != "hcnn")
    shown = [view for view in VIEWS if has_hcnn or view != "hcnn"] if arrays else VIEWS[:2]
    warm_up_s = WARM_UP_S if args.method == "population" else DAY_S
    events = [event for event in before if event.time_s >= after[0].time_s - warm_up_s] + after
    readings = tabulate(events, UTC).readings()
    errors, held, nights, cpu_s = defaultdict(list), [], [], defaultdict(list)
    for state, at in states_along(forecaster, events, (after[0].time_s // HOUR_S + 1) * HOUR_S, HOUR_S):
        for name in ("forecast", "outlook"):
            started = time.process_time()
            outlook = getattr(forecaster, name)(state, at)
            cpu_s[name].append(time.process_time() - started)
        ingredients, came = every_view.gather(forecaster, state, at), readings_ahead(truth, at)
        guesses = {"outlook": outlook.mean, "mean": average}
        guesses["mean by hour"] = by_hour[((at / 60 + AHEAD_MIN) % 1440 // 60).astype(int)]
        if has_hcnn:
            guesses["outlook without hcnn"] = compose(mix._replace(weights=without / without.sum()), ingredients)[0]
        guesses |= {f"{view} alone": ingredients.views[VIEWS.index(view)] for view in shown}
        scored = np.isfinite(came) & FAR
        for name, guess in guesses.items():
            errors[name].extend((guess - came)[scored])
        held.extend(((outlook.lower <= came) & (came <= outlook.upper))[scored])
        if (hour := at % DAY_S / HOUR_S) in (BEDTIME_H, EVENING_H):
            outcome = had_low(sensed[1], outlook.night_start_s, outlook.night_end_s)
            if outcome is not None:
                nights.append((hour, outcome, outlook.night_low, last_reading(readings, at)))
    scores = {name: np.sqrt(np.mean(np.square(values))) for name, values in errors.items()}
    scores |= {"band": 100 * np.mean(held), **{f"{name} ms": 1e3 * np.median(spent) for name, spent in cpu_s.items()}}
    scores |= {f"weight of {name}": weight for name, weight in zip(VIEWS, mix.weights, strict=True)}
    return scores, np.array(nights).reshape(-1, 4), past_nights(known, sensed[0])


def auc(risk, outcome):
    lows = outcome.sum()
    return (rankdata(risk)[outcome > 0].sum() - lows * (lows + 1) / 2) / lows / (len(outcome) - lows)


def print_nights(nights, pasts):
    pooled = np.concatenate(pasts)
    if not len(pooled):
        print("\nThe night risk is not scored: no sensor saw these nights")
        return
    intercept, slope = logistic_regression(
        np.column_stack([np.ones(len(pooled)), np.log(pooled[:, 0] / 130)]), pooled[:, 1]
    )
    person = np.repeat(np.arange(len(nights)), [len(own) for own in nights])
    hour, outcome, risk, glucose = np.concatenate(nights).T
    base_rate = np.array([(past[:, 1].sum() + 2 * pooled[:, 1].mean()) / (len(past) + 2) for past in pasts])[person]
    rows = {
        "outlook at 23:00": (risk, hour == BEDTIME_H),
        "bedtime glucose alone": (1 / (1 + np.exp(-intercept - slope * np.log(glucose / 130))), hour == BEDTIME_H),
        "each person's base rate": (base_rate, hour == BEDTIME_H),
        "outlook at 18:00": (risk, hour == EVENING_H),
    }
    print(f"\n{(hour == BEDTIME_H).sum()} nights, {outcome[hour == BEDTIME_H].mean():.1%} with a low\n")
    print("| Night risk | AUC (95% interval, resampling people) | Brier | Mean risk |\n|---|---|---|---|")
    draws = np.random.default_rng(0).integers(len(nights), size=(500, len(nights)))
    for name, (p, asked) in rows.items():
        samples = (np.concatenate([np.flatnonzero(asked & (person == one)) for one in draw]) for draw in draws)
        low, high = np.percentile([auc(p[i], outcome[i]) for i in samples if np.ptp(outcome[i])], [2.5, 97.5])
        area, brier = auc(p[asked], outcome[asked]), np.mean((p - outcome)[asked] ** 2)
        print(f"| {name} | {area:.2f} ({low:.2f} to {high:.2f}) | {brier:.3f} | {p[asked].mean():.1%} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("people", type=Path)
    parser.add_argument("--method", default="ensemble")
    parser.add_argument("--truth", type=Path, help="the same people's sensor diaries, to judge a meter user's nights")
    parser.add_argument("--bundles", type=Path, help="keep the trained bundles here, and use those already there")
    args = parser.parse_args()
    folders = sorted(path.parent for path in args.people.glob("*/test.csv"))
    if not folders:
        parser.exit(0, "skipped: that folder has no PERSON/test.csv\n")
    scores, nights, pasts = zip(*(follow(folder, args) for folder in folders), strict=True)
    print(f"{len(folders)} people, {args.method}. RMSE in mg/dL, band in %\n")
    print("| | Mean over people | Range | Outlook's is lower for |\n|---|---|---|---|")
    for name in scores[0]:
        values = np.array([one[name] for one in scores])
        is_rival = name.endswith(("mean", "hour", "alone", "without hcnn"))
        beaten = sum(one["outlook"] < one[name] for one in scores) if is_rival else ""
        print(f"| {name} | {values.mean():.2f} | {values.min():.2f} to {values.max():.2f} | {beaten} |")
    print_nights(nights, pasts)


if __name__ == "__main__":
    main()
