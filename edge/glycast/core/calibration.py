"""The probability of a low, corrected by how it has fared with this person. A function of the events in order.

Two things are learnt, and both fade within weeks. One is an offset to the log odds, by recursive maximum likelihood:
b += (outcome - p) / (sum of p (1 - p) + prior). The other is how often a plain rule would have warned in vain, which
moves the threshold of `low_soon` part of the way toward the same number of false warnings for everyone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from glycast.model.forecast import LOW_MG_DL
from glycast.times import DAY_S, HOUR_S, MINUTE_S

WINDOW_MIN = 30.0  # the probability that is checked is of a reading under LOW_MG_DL within this time
FAR_MG_DL = 160.0  # from higher up it is too small to learn from, and is not asked for
MEMORY_S = 14 * DAY_S
PRIOR_INFORMATION = 10.0  # as much as about 60 moments at a risk of 20%
USUAL_FALSE_PER_DAY = 0.85
PRIOR_DAYS = 4.0
EQUALISING_GAIN = 0.5  # more evens people out further, but shortens the notice for those who have the most lows
_LEAST_P = 0.05
_SAMPLE_S = 14.5 * MINUTE_S  # closer moments have the same outcome, and would count it twice
_PLAIN_RULE_P = 0.27
_PLAIN_RULE_PAUSE_S = 55 * MINUTE_S
_UNBROKEN_S = 20 * MINUTE_S
_MOST_SHIFT = 1.0


def shifted(p: float, log_odds: float) -> float:
    odds = math.exp(log_odds)
    return p * odds / (1 - p + p * odds)


class Calibration(NamedTuple):
    """What one person's sensor readings have taught about their probability of a low."""

    offset: float = 0.0
    information: float = 0.0
    false_warnings: float = 0.0
    worn_days: float = 0.0
    reading_s: float = 0.0
    under_s: float = 0.0  # the last reading under LOW_MG_DL
    warned_s: float = 0.0  # the plain rule's last warning
    waiting_warnings_s: Sequence[float] = ()  # their outcome is not known yet
    waiting_samples: Sequence[Sequence[float]] = ()  # (time, probability), likewise

    @property
    def threshold_shift(self) -> float:
        """In log odds: up for someone who would get many false warnings, down for someone who would get few."""
        per_day = (self.false_warnings + USUAL_FALSE_PER_DAY * PRIOR_DAYS) / (self.worn_days + PRIOR_DAYS)
        return min(max(EQUALISING_GAIN * math.log(per_day / USUAL_FALSE_PER_DAY), -_MOST_SHIFT), _MOST_SHIFT)

    def after(self, time_s: float, mg_dl: float, risk: float, is_falling: bool) -> "Calibration":
        """With one more sensor reading, and the model's own probability at it."""
        offset, information, false, worn_days, last_s, under_s, warned_s, warnings_s, samples = self
        kept = math.exp((last_s - time_s) / MEMORY_S)
        information, false, worn_days = information * kept, false * kept, worn_days * kept
        if time_s - last_s <= _UNBROKEN_S:
            worn_days += (time_s - last_s) / DAY_S
        else:
            warnings_s = samples = ()  # a low may have passed unseen
        while samples and time_s - samples[0][0] > (WINDOW_MIN + 0.5) * MINUTE_S:
            (sampled_s, p), samples = samples[0], samples[1:]
            p = shifted(p, offset)
            information += p * (1 - p)
            offset += ((under_s > sampled_s) - p) / (information + PRIOR_INFORMATION)
            offset = min(max(offset, -_MOST_SHIFT), _MOST_SHIFT)
        while warnings_s and time_s - warnings_s[0] > HOUR_S:
            false, warnings_s = false + (under_s < warnings_s[0]), warnings_s[1:]
        if mg_dl < LOW_MG_DL:
            under_s = time_s
        elif risk >= _LEAST_P:
            if not samples or time_s - samples[-1][0] >= _SAMPLE_S:
                samples = (*samples, (time_s, risk))
            if risk >= _PLAIN_RULE_P and is_falling and time_s - warned_s >= _PLAIN_RULE_PAUSE_S:
                warned_s, warnings_s = time_s, (*warnings_s, time_s)
        return Calibration(offset, information, false, worn_days, time_s, under_s, warned_s, warnings_s, samples)
