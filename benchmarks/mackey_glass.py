"""The Mackey-Glass equation with a = 0.2, b = 0.1 and a delay of 17: the usual chaotic test of a predictor."""

import numpy as np

from glycast.model.forecast import Floats

STEPS_PER_UNIT = 10
DELAY = 17
TRANSIENT = 1000


def mackey_glass(samples: int, every: int) -> Floats:
    """One sample `every` time units, by Heun's method from x = 1.2, once the transient has passed."""
    step, delay = 1 / STEPS_PER_UNIT, DELAY * STEPS_PER_UNIT
    x = [1.2] * (delay + 1)
    for n in range((TRANSIENT + samples * every) * STEPS_PER_UNIT):
        made_before, made_after = (0.2 * past / (1 + past**10) for past in x[n : n + 2])
        slope = made_before - 0.1 * x[-1]
        x.append(x[-1] + step * (slope + made_after - 0.1 * (x[-1] + step * slope)) / 2)
    return np.array(x[delay + TRANSIENT * STEPS_PER_UNIT :: every * STEPS_PER_UNIT][:samples])
