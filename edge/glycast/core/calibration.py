"""The probability of a low, corrected by how it has fared with this person. A function of the events in order.

What is learnt is an offset to the log odds, by recursive maximum likelihood, and it fades within weeks:
b += (outcome - p) / (sum of p (1 - p) + prior).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from glycast.domain.times import DAY_S, MINUTE_S
from glycast.model.forecast import LOW_MG_DL

WINDOW_MIN = 30.0  # the probability that is checked is of a reading under LOW_MG_DL within this time
FAR_MG_DL = 160.0  # from higher up it is too small to learn from, and is not asked for
MEMORY_S = 14 * DAY_S
PRIOR_INFORMATION = 10.0  # as much as about 60 moments at a risk of 20%
_LEAST_P = 0.05
_SAMPLE_S = 14.5 * MINUTE_S  # closer moments have the same outcome, and would count it twice
_UNBROKEN_S = 20 * MINUTE_S
_MOST_SHIFT = 1.0


def shifted(p: float, log_odds: float) -> float:
    odds = math.exp(log_odds)
    return p * odds / (1 - p + p * odds)


class Calibration(NamedTuple):
    """What one person's sensor readings have taught about their probability of a low."""

    offset: float = 0.0
    information: float = 0.0
    reading_s: float = 0.0
    under_s: float = 0.0  # the last reading under LOW_MG_DL
    waiting_samples: Sequence[Sequence[float]] = ()  # (time, probability), whose outcome is not known yet

    def after(self, time_s: float, mg_dl: float, risk: float) -> "Calibration":
        """With one more sensor reading, and the model's own probability at it."""
        offset, information, last_s, under_s, samples = self
        information *= math.exp((last_s - time_s) / MEMORY_S)
        if time_s - last_s > _UNBROKEN_S:
            samples = ()  # a low may have passed unseen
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
