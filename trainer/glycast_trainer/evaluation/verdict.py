"""Is the model better than guessing, or could its lead be luck?"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from glycast_trainer.evaluation.measures import Prediction
from glycast_trainer.evaluation.split import Split, local_days

LEAST_DAYS_TO_JUDGE = 5
_LEAST_GAIN_PCT = 1.0
_RESAMPLES = 2000


class Verdict(NamedTuple):
    """The model against the best simple guess, with a bootstrap interval for its lead."""

    outcome: str  # better, unclear or worse
    rival: str  # the simple guess that did best
    gain_pct: float  # by how much the model's RMSE is smaller
    gain_range_pct: tuple[float, float]  # its 90% interval, from resampling whole test days
    days: int


def judge(split: Split, model: Prediction, simple: Mapping[str, Prediction]) -> Verdict:
    truth = split.truth(split.headline)
    known = np.isfinite(truth)
    day = np.unique(local_days(split.test)[known], return_inverse=True)[1]

    def squares_by_day(guess: Prediction) -> np.ndarray:
        return np.bincount(day, (guess.mean - truth)[known] ** 2) + 1e-9  # a flat diary leaves nothing to divide by

    rival = min(simple, key=lambda name: squares_by_day(simple[name]).sum())
    ours, theirs = squares_by_day(model), squares_by_day(simple[rival])
    drawn = np.random.default_rng(0).integers(len(ours), size=(_RESAMPLES, len(ours)))
    least, most = np.percentile(100 * (1 - np.sqrt(ours[drawn].sum(axis=1) / theirs[drawn].sum(axis=1))), (5, 95))
    gain_pct = 100 * (1 - float(np.sqrt(ours.sum() / theirs.sum())))
    is_clear = len(ours) >= LEAST_DAYS_TO_JUDGE and least * most > 0 and abs(gain_pct) >= _LEAST_GAIN_PCT
    outcome = ("better" if gain_pct > 0 else "worse") if is_clear else "unclear"
    return Verdict(outcome, rival, gain_pct, (float(least), float(most)), len(ours))
