"""Ridge regression and LightGBM, fitted to one person, with one model for each horizon."""

import numpy as np

from glycast.model.forecast import DAY_MIN
from glycast_trainer.evaluation.baselines import earlier_mg_dl
from glycast_trainer.evaluation.split import NEXT, Split, local_hours
from glycast_trainer.models.event_columns import reading_near

VERSION = "1"  # raise it with any change here, so that cached results are not used
BACK_MIN = (5, 10, 15, 20, 30, 45, 60, 90, 120)
PEAKS_MIN = {"bolus": (15, 45, 90, 180), "carbs": (10, 30, 60, 150), "exercise": (30, 240), "basal": (240, 600)}
RIDGE_PENALTIES = 10.0 ** np.arange(-1, 4.1, 0.5)


def _faded(times, event_times, amounts, fade_min, peaked, side):
    """Each earlier amount, weighed by exp(-age), or if peaked by age * exp(-age)."""
    total = np.zeros(len(times))
    starts, ends = np.searchsorted(times, event_times, side), np.searchsorted(times, event_times + 12 * fade_min)
    for time_min, amount, start, end in zip(event_times, amounts, starts, ends, strict=True):
        age = (times[start:end] - time_min) / fade_min
        total[start:end] += amount * np.exp(-age) * (age if peaked else 1.0)
    return total


def _input_features(split: Split, side: str) -> list[np.ndarray]:
    times, columns = split.readings.time_min, []
    for kind, peaks_min in PEAKS_MIN.items():
        at, amounts = np.array([(e.time_s / 60, e.value) for e in split.events if e.kind == kind]).reshape(-1, 2).T
        columns += [_faded(times, at, amounts, peak, peak > 15, side) for peak in peaks_min]
    at, rates = np.array([(0, 0), *((e.time_s / 60, e.value) for e in split.events if e.kind == "basal_rate")]).T
    for back_min in (0, 60, 120):
        columns.append(rates[np.searchsorted(at, times - back_min - 1e-3) - 1])
    angle = 2 * np.pi * local_hours(split.readings) / 24
    return columns + [wave(k * angle) for k in (1, 2, 3) for wave in (np.sin, np.cos)]


def _sensor_features(split: Split) -> np.ndarray:
    readings = split.readings
    times, now, sums = readings.time_min, readings.value, np.append(0, np.cumsum(readings.value))
    columns = [now, *(now - earlier_mg_dl(readings, back_min) for back_min in BACK_MIN)]
    for window_min in (240, DAY_MIN):
        starts, ends = np.searchsorted(times, times - window_min), np.arange(1, len(times) + 1)
        columns.append((sums[ends] - sums[starts]) / (ends - starts))
    return np.column_stack(columns + _input_features(split, "left"))


def _meter_features(split: Split) -> np.ndarray:
    """Only what was known strictly before each reading: a dose at its moment was chosen by it."""
    times, excess = split.readings.time_min, split.readings.value - split.past.value.mean()
    previous = np.searchsorted(times, times) - 1
    last, gap_min = (
        np.where(previous < 0, 0, excess[previous]),
        np.where(previous < 0, DAY_MIN, times - times[previous]),
    )
    columns = [last, np.log(gap_min), *(last * np.exp(-gap_min / fade_min) for fade_min in (90, 360))]
    for fade_min in (DAY_MIN, 5 * DAY_MIN):
        total, count = (_faded(times, times, each, fade_min, False, "right") for each in (excess, np.ones(len(times))))
        columns.append(total / (count + 1))
    return np.column_stack(columns + _input_features(split, "right"))


def ridge(features, target, later, dense):
    """The penalty is the one that does best on the last quarter of the training rows."""
    centre, spread = features.mean(axis=0), features.std(axis=0)
    spread = np.where(spread > 1e-6, spread, np.inf)
    scaled, cut = (features - centre) / spread, 3 * len(target) // 4

    def predict(rows, penalty, queries):
        x, y = scaled[:rows], target[:rows]
        shifted = x - x.mean(axis=0)
        weights = np.linalg.solve(shifted.T @ shifted + penalty * np.eye(x.shape[1]), shifted.T @ y)
        return (queries - x.mean(axis=0)) @ weights + y.mean()

    best = min(RIDGE_PENALTIES, key=lambda penalty: np.mean((predict(cut, penalty, scaled[cut:]) - target[cut:]) ** 2))
    return predict(len(target), best, (later - centre) / spread)


def lightgbm(features, target, later, dense):
    """The number of trees is the one that does best on the last quarter of the training rows."""
    import lightgbm as lgb

    settings = {"learning_rate": 0.04, "feature_fraction": 0.6, "num_threads": 1, "seed": 0, "verbose": -1}
    settings |= {"num_leaves": 15, "min_data_in_leaf": 40} if dense else {"num_leaves": 4, "min_data_in_leaf": 10}
    cut = 3 * len(target) // 4
    early, held_out = lgb.Dataset(features[:cut], target[:cut]), lgb.Dataset(features[cut:], target[cut:])
    trees = lgb.train(settings, early, 800, [held_out], callbacks=[lgb.early_stopping(40, verbose=False)])
    return lgb.train(settings, lgb.Dataset(features, target), max(trees.best_iteration, 25)).predict(later)


def forecasts(split: Split, horizons, fit) -> dict[str, np.ndarray]:
    features, past, result = (_sensor_features if split.dense else _meter_features)(split), split.past, {}
    early, later = features[: len(past.value)], features[len(past.value) :]
    for horizon in horizons:
        target = past.value if horizon == NEXT else reading_near(past, past.time_min + horizon) - past.value
        known = np.isfinite(target)
        start = 0 if horizon == NEXT else split.test.value
        result[str(horizon)] = (start + fit(early[known], target[known], later, split.dense)).clip(40, 400)
    return result
