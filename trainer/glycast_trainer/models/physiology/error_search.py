"""Finds a start for EM by maximising the likelihood directly, since EM crawls when most steps have no reading.

The search is over a `shape`: the logarithms of the error's two time constants, its size, the level's size, each kind
of reading's noise and the meal noise. Each has a Gaussian prior from the population.
"""

import numpy as np
from scipy.optimize import minimize

from glycast.model.forecast import Floats
from glycast.model.physiology.kalman import ErrorModel
from glycast_trainer.models.physiology.em import LEVEL_MEMORY_MIN, error_model
from glycast_trainer.models.physiology.grid import Readings
from glycast_trainer.models.physiology.passes import forward, log_densities
from glycast_trainer.models.physiology.spec import Spec

EXACT_READING_VARIANCE = 1e-3
_TYPICAL, _SPREAD, _LOWER, _UPPER = np.array(
    [
        (110.0, 0.7, 20.0, 3000.0),  # the error's long time constant, minutes
        (18.0, 0.4, 1.0, 90.0),  # its short one
        (45.0, 0.6, 3.0, 250.0),  # its standard deviation, mg/dL
        (12.0, 0.7, 1.0, 120.0),  # the level's
        (3.0, 0.7, 1.0, 40.0),  # a sensor reading's
        (9.0, 0.4, 3.0, 40.0),  # a meter reading's
        (1.5, 0.7, 0.3, 20.0),  # meal noise
    ]
).T
TYPICAL_SHAPE = np.log(_TYPICAL)


def model_from_shape(shape: Floats, spec: Spec) -> ErrorModel:
    long_min, short_min, size, level, sensor, meter, meal_noise = np.exp(shape)
    slow, fast = np.exp(-spec.step_min / long_min), np.exp(-spec.step_min / short_min) * (spec.error_order > 1)
    coefficients = np.pad([slow + fast, -slow * fast], (0, spec.error_order))[: spec.error_order]
    noise = size**2 * (1 - slow * fast) * (1 - slow**2) * (1 - fast**2) / (1 + slow * fast)
    level_noise = level**2 * -np.expm1(-2 * spec.step_min / LEVEL_MEMORY_MIN) * spec.drifting_level
    readings = np.full(2, EXACT_READING_VARIANCE) if spec.exact_readings else np.array([sensor, meter]) ** 2
    meal_noise *= spec.physiology and spec.inputs
    return error_model(coefficients, noise, level_noise, readings, meal_noise, spec.step_min)


def search_shape(shape: Floats, spec: Spec, readings: Readings, error: Floats, carbs_g_per_min: Floats) -> Floats:
    def cost(candidate: Floats) -> float:
        filtered = forward(model_from_shape(candidate, spec), readings, error, carbs_g_per_min, False)
        misfit = 0.5 * (((candidate - TYPICAL_SHAPE) / _SPREAD) ** 2).sum() - log_densities(filtered).sum()
        return float(misfit / np.sqrt(len(error)))

    bounds = np.log([_LOWER, _UPPER]).T
    found: Floats = minimize(cost, shape, method="L-BFGS-B", bounds=bounds, options={"maxiter": 7, "eps": 1e-5}).x
    return found
