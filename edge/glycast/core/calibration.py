"""Corrects the model's probability of a low by how often such lows really came for this person.

The correction is an offset b to the log odds, learnt by recursive maximum likelihood with a memory of two weeks: b +=
(outcome - p) / (sum of p (1 - p) + prior). It depends only on the events, taken in order of time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from glycast.domain.times import DAY_S, MINUTE_S
from glycast.model.forecast import LOW_MG_DL

WINDOW_MIN = 30.0  # the calibrated probability is that of a reading under LOW_MG_DL within this time
FAR_MG_DL = 160.0  # above this glucose the probability is too small to learn from, so it is not computed
MEMORY_S = 14 * DAY_S
PRIOR_INFORMATION = 10.0  # the prior weighs as much as about 60 samples at a risk of 20%
_LEAST_P = 0.05  # smaller probabilities are not sampled
_SAMPLE_S = 14.5 * MINUTE_S  # samples closer together than this would count the same outcome twice
_UNBROKEN_S = 20 * MINUTE_S
_MOST_SHIFT = 1.0  # the largest correction, in log odds


def shifted(p: float, log_odds: float) -> float:
    odds = math.exp(log_odds)
    return p * odds / (1 - p + p * odds)


class Calibration(NamedTuple):
    """What one person's sensor readings have taught about their probability of a low."""

    offset: float = 0.0
    information: float = 0.0
    reading_s: float = 0.0
    under_s: float = 0.0  # the time of the last reading under LOW_MG_DL
    waiting_samples: Sequence[Sequence[float]] = ()  # (time, probability) of the samples whose outcome is still open

    def after(self, time_s: float, mg_dl: float, risk: float) -> "Calibration":
        """Returns the calibration after one more sensor reading. `risk` is the model's uncorrected probability."""
        offset, information, last_s, under_s, samples = self
        information *= math.exp((last_s - time_s) / MEMORY_S)
        if time_s - last_s > _UNBROKEN_S:
            samples = ()  # a low may have passed unseen during the gap
        while samples and time_s - samples[0][0] > (WINDOW_MIN + 0.5) * MINUTE_S:
            (sampled_s, p), samples = samples[0], samples[1:]
            p = shifted(p, offset)
            information += p * (1 - p)
            offset += ((under_s > sampled_s) - p) / (information + PRIOR_INFORMATION)
            offset = min(max(offset, -_MOST_SHIFT), _MOST_SHIFT)
        if mg_dl < LOW_MG_DL:
            under_s = time_s
        elif risk >= _LEAST_P and (not samples or time_s - samples[-1][0] >= _SAMPLE_S):
            samples = (*samples, (time_s, risk))
        return Calibration(offset, information, time_s, under_s, samples)
