"""Sliding-window Bayesian model averaging, for one lead.

The weights minimise the recent cost, with forgetting, plus a pull toward the centre of the current mode. They sum to
one and are never negative, so a mix keeps the signs of its experts. Mode 0 is the nominal one: equal weights.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from glycast.model.costs import glucose_penalty
from glycast.model.forecast import Floats

WINDOW = 20
FORGETTING = 0.8
SWITCH_PROBABILITY = 0.6  # over a half, so that modes do not chatter
NOMINAL = 0
_MODE, _SEEN, _WEIGHTS = 0, 1, 2


class Modes(NamedTuple):
    """Each array has the lead as its first axis."""

    centre: Floats  # (leads, modes, experts); an expert with no share in the nominal mode is left out at that lead
    precision: Floats  # (leads, modes, experts, experts), the inverse covariance of the mode's weights
    log_height: Floats  # (leads, modes), of the mode's density at its centre; -inf for a mode not in use
    stiffness: Floats  # (leads,), what one unit of pull is worth in (mg/dL)^2
    asymmetric: bool  # gMSE instead of the 2-norm


def window_size(experts: int) -> int:
    """The mode, a count, the weights, then WINDOW rows of a reading and each expert's forecast of it."""
    return _WEIGHTS + experts + WINDOW * (1 + experts)


@njit(cache=True)
def weights_of(modes: Modes, window: Floats) -> Floats:
    return window[_WEIGHTS : _WEIGHTS + modes.centre.shape[2]]


@njit(cache=True)
def mode_of(window: Floats) -> int:
    return int(window[_MODE])


@njit(cache=True)
def reset(modes: Modes, lead: int, window: Floats) -> None:
    window[:] = 0.0
    for i in range(modes.centre.shape[2]):
        window[_WEIGHTS + i] = modes.centre[lead, NOMINAL, i]


@njit(cache=True)
def minimise_on_simplex(quadratic: Floats, linear: Floats, allowed: Floats, weights: Floats) -> None:
    """Minimise w'Qw - 2 l'w in place, from feasible weights, by trading between the two that differ most in slope."""
    count = weights.size
    for _ in range(40 * count):
        giver, taker, highest, lowest = -1, -1, -np.inf, np.inf
        for i in range(count):
            slope = -linear[i]
            for j in range(count):
                slope += quadratic[i, j] * weights[j]
            if weights[i] > 0.0 and slope > highest:
                giver, highest = i, slope
            if allowed[i] > 0.0 and slope < lowest:
                taker, lowest = i, slope
        curvature = quadratic[giver, giver] + quadratic[taker, taker] - 2.0 * quadratic[giver, taker]
        if giver == taker or highest - lowest <= 1e-6 * curvature or curvature <= 0.0:
            return
        amount = min(weights[giver], (highest - lowest) / curvature)
        weights[giver] -= amount
        weights[taker] += amount


@njit(cache=True)
def _solve(modes: Modes, lead: int, window: Floats) -> None:
    weights, mode, seen = weights_of(modes, window), mode_of(window), int(window[_SEEN])
    count = weights.size
    rows = window[_WEIGHTS + count :].reshape(WINDOW, 1 + count)
    for _ in range(3 if modes.asymmetric else 1):  # the penalty depends on the answer, so it is reweighted
        quadratic, linear = np.empty((count, count)), np.zeros(count)
        for i in range(count):
            for j in range(count):
                quadratic[i, j] = modes.stiffness[lead] * modes.precision[lead, mode, i, j]
                linear[i] += quadratic[i, j] * modes.centre[lead, mode, j]
        memory = 1.0
        for age in range(min(seen, WINDOW)):
            row = rows[(seen - 1 - age) % WINDOW]
            memory *= FORGETTING
            mixed = 0.0
            for i in range(count):
                mixed += weights[i] * row[1 + i]
            cost = memory * (glucose_penalty(row[0], mixed) if modes.asymmetric else 1.0)
            for i in range(count):
                for j in range(count):  # as the weights sum to one, the mix's error is the mix of the errors
                    quadratic[i, j] += cost * (row[1 + i] - row[0]) * (row[1 + j] - row[0])
        minimise_on_simplex(quadratic, linear, modes.centre[lead, NOMINAL], weights)


@njit(cache=True)
def mode_probabilities(modes: Modes, lead: int, weights: Floats) -> Floats:
    """Bayes' rule over the modes, each as likely as another beforehand."""
    density = np.empty(modes.centre.shape[1])
    for mode in range(density.size):
        centre, distance = modes.centre[lead, mode], 0.0
        for i in range(weights.size):
            for j in range(weights.size):
                distance += (weights[i] - centre[i]) * modes.precision[lead, mode, i, j] * (weights[j] - centre[j])
        density[mode] = math.exp(modes.log_height[lead, mode] - 0.5 * distance)
    return density / density.sum()


@njit(cache=True)
def learn(modes: Modes, lead: int, window: Floats, mg_dl: float, forecasts: Floats) -> None:
    """Take in a reading and what each expert had forecast for it."""
    count = forecasts.size
    at = _WEIGHTS + count + int(window[_SEEN]) % WINDOW * (1 + count)
    window[at] = mg_dl
    for i in range(count):
        window[at + 1 + i] = forecasts[i]
    window[_SEEN] += 1
    _solve(modes, lead, window)
    probability = mode_probabilities(modes, lead, weights_of(modes, window))
    likeliest = probability.argmax()
    if likeliest != mode_of(window) and probability[likeliest] > SWITCH_PROBABILITY:
        window[_MODE] = likeliest
        _solve(modes, lead, window)
