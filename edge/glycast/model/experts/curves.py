"""The experts' curves: for each, a mean and a standard deviation in mg/dL at every point of the forecast."""

from typing import Annotated

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.features.table import HORIZONS, HORIZONS_MIN, LEAST_EFFECT, NETWORK_INPUTS
from glycast.model.forecast import RANGE_MG_DL, STEP_MIN, Floats, Singles
from glycast.model.layout import Matrix, Vector

Curves = Annotated[Floats, "experts", 2, "points"]
ByHorizon = Annotated[Singles, HORIZONS]
_ABSURD_MG_DL = 20_000.0  # beyond what the largest dose or meal could do to a linear model
_LONE_DISTANCE_MG_DL = 200.0  # an expert whose estimate of the present is this far from all the others' is dropped
_LEAST_EFFECT_AT = LEAST_EFFECT.start


@compiled
def from_horizons(mean: ByHorizon, spread: ByHorizon, features: Vector, out: Matrix) -> None:
    """Interpolate a network's answer to even steps, and add the least effect of insulin and carbs."""
    least, i = features[_LEAST_EFFECT_AT:], 0
    for k in range(out.shape[1]):
        while i < HORIZONS - 2 and HORIZONS_MIN[i + 1] <= k * STEP_MIN:
            i += 1
        share = (k * STEP_MIN - HORIZONS_MIN[i]) / (HORIZONS_MIN[i + 1] - HORIZONS_MIN[i])
        out[0, k] = (1.0 - share) * (mean[i] + least[i]) + share * (mean[i + 1] + least[i + 1])
        out[1, k] = (1.0 - share) * spread[i] + share * spread[i + 1]


def write_plain_guess(features: Floats, out: Floats) -> None:
    """The curve that stands in for a failed expert's."""
    mean, spread = (features[NETWORK_INPUTS[name]].astype(np.float32) for name in ("guess", "scale"))
    from_horizons(mean, spread, features, out)


@compiled
def screen(curves: Curves, sound: Vector) -> bool:
    """Bring the means into range, and set `sound` to 0 where a curve is nonsense. True if all are sound."""
    experts = curves.shape[0]
    for i in range(experts):
        sound[i] = 1.0
        for k in range(curves.shape[2]):
            if not (abs(curves[i, 0, k]) < _ABSURD_MG_DL and 0.0 < curves[i, 1, k] < _ABSURD_MG_DL):
                sound[i] = 0.0
            curves[i, 0, k] = min(max(curves[i, 0, k], RANGE_MG_DL[0]), RANGE_MG_DL[1])
    finite, all_sound = sound.copy(), True
    for i in range(experts):
        others, near = 0, 0
        for j in range(experts):
            if j != i and finite[j]:
                others += 1
                near += abs(curves[i, 0, 0] - curves[j, 0, 0]) < _LONE_DISTANCE_MG_DL
        if others >= 2 and near == 0:
            sound[i] = 0.0
        all_sound = all_sound and sound[i] > 0.0
    return all_sound
