"""Sliding-window Bayesian model averaging, done separately for each lead. docs/reference/model.md names the source.

The weights minimise the recent cost, with forgetting, plus a pull toward the centre of the current mode. They sum to
one and are never negative, so a mix keeps the signs of its experts. Mode 0 is the nominal one: equal weights.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast.model.layout import Layout
from glycast.model.mixing.costs import glucose_penalty
from glycast.model.state import Windows

WINDOW = 20
FORGETTING = 0.8
SWITCH_PROBABILITY = 0.6  # over a half, so that the mode does not flip back and forth
NOMINAL = 0


class Modes(NamedTuple):
    """The usual weights of the experts: a Gaussian for each mode, at each lead."""

    centre: Annotated[Floats, "leads", "modes", "experts"]  # an expert with 0 in the nominal mode is left out
    precision: Annotated[Floats, "leads", "modes", "experts", "experts"]  # the inverse covariance of the weights
    log_height: Annotated[Floats, "leads", "modes"]  # of the density at its centre; -inf for a mode not in use
    stiffness: Annotated[Floats, "leads"]  # what one unit of pull is worth in (mg/dL)^2
    asymmetric: bool  # whether errors cost their gMSE (see costs.py) instead of their square


def windows_layout(modes: Modes) -> Layout[Windows]:
    return Layout(Windows, leads=len(modes.centre), window=WINDOW, experts=modes.centre.shape[2])


def new_windows(modes: Modes) -> Windows:
    windows = windows_layout(modes).blank()
    reset(modes, windows)
    return windows


@compiled
def reset(modes: Modes, windows: Windows) -> None:
    """Forget every reading, and go back to the nominal mode."""
    for lead in range(len(windows.mode)):
        windows.mode[lead], windows.seen[lead] = NOMINAL, 0.0
        for i in range(modes.centre.shape[2]):
            windows.weights[lead, i] = modes.centre[lead, NOMINAL, i]


@compiled
def minimise_on_simplex(quadratic: Floats, linear: Floats, allowed: Floats, weights: Floats) -> None:
    """Minimise w'Qw - 2 l'w in place, by moving weight between the two experts whose slopes differ most."""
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


@compiled
def _solve(modes: Modes, lead: int, windows: Windows) -> None:
    weights, mode, seen = windows.weights[lead], int(windows.mode[lead]), int(windows.seen[lead])
    count, readings, forecasts = weights.size, windows.readings_mg_dl[lead], windows.forecasts_mg_dl[lead]
    for _ in range(3 if modes.asymmetric else 1):  # the penalty depends on the answer, so it is reweighted
        quadratic, linear = np.empty((count, count)), np.zeros(count)
        for i in range(count):
            for j in range(count):
                quadratic[i, j] = modes.stiffness[lead] * modes.precision[lead, mode, i, j]
                linear[i] += quadratic[i, j] * modes.centre[lead, mode, j]
        memory = 1.0
        for age in range(min(seen, WINDOW)):
            row = (seen - 1 - age) % WINDOW
            memory *= FORGETTING
            mixed = 0.0
            for i in range(count):
                mixed += weights[i] * forecasts[row, i]
            cost = memory * (glucose_penalty(readings[row], mixed) if modes.asymmetric else 1.0)
            for i in range(count):
                for j in range(count):  # as the weights sum to one, the mix's error is the mix of the errors
                    quadratic[i, j] += cost * (forecasts[row, i] - readings[row]) * (forecasts[row, j] - readings[row])
        minimise_on_simplex(quadratic, linear, modes.centre[lead, NOMINAL], weights)


@compiled
def mode_probabilities(modes: Modes, lead: int, weights: Floats) -> Floats:
    """The probability of each mode given these weights, by Bayes' rule with equal priors."""
    density = np.empty(modes.centre.shape[1])
    for mode in range(density.size):
        centre, distance = modes.centre[lead, mode], 0.0
        for i in range(weights.size):
            for j in range(weights.size):
                distance += (weights[i] - centre[i]) * modes.precision[lead, mode, i, j] * (weights[j] - centre[j])
        density[mode] = math.exp(modes.log_height[lead, mode] - 0.5 * distance)
    return density / density.sum()


@compiled
def learn(modes: Modes, lead: int, windows: Windows, mg_dl: float, forecasts: Floats) -> None:
    """Take in a reading and what each expert had forecast for it."""
    row = int(windows.seen[lead]) % WINDOW
    windows.readings_mg_dl[lead, row] = mg_dl
    for i in range(forecasts.size):
        windows.forecasts_mg_dl[lead, row, i] = forecasts[i]
    windows.seen[lead] += 1
    _solve(modes, lead, windows)
    probability = mode_probabilities(modes, lead, windows.weights[lead])
    likeliest = probability.argmax()
    if likeliest != windows.mode[lead] and probability[likeliest] > SWITCH_PROBABILITY:
        windows.mode[lead] = likeliest
        _solve(modes, lead, windows)
