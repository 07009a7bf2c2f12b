"""How often a low came, for each range of the forecast's probability of one."""

from typing import NamedTuple

import numpy as np

from glycast.model.forecast import LOW_MG_DL, Floats

PROBABILITY_EDGES = (0.0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)


class ReliabilityBin(NamedTuple):
    """The forecasts whose p_low lay from `least` to `most`, and how often a low then came."""

    least: float
    most: float
    moments: int
    said: float  # the mean probability
    happened: float  # the share of those moments with a reading under 70


def reliability(p_low: Floats, truth: Floats) -> list[ReliabilityBin]:
    """How true p_low is. Empty bins are left out."""
    known = np.isfinite(truth)
    said, is_low = p_low[known], truth[known] < LOW_MG_DL
    bins = np.digitize(said, PROBABILITY_EDGES[1:-1])
    found = []
    for index in np.unique(bins):
        inside, (least, most) = bins == index, PROBABILITY_EDGES[index : index + 2]
        found.append(
            ReliabilityBin(least, most, int(inside.sum()), float(said[inside].mean()), float(is_low[inside].mean()))
        )
    return found
