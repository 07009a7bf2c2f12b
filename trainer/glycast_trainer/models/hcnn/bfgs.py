"""Dense BFGS. With under 200 parameters it needs far fewer sweeps than gradient descent or limited-memory BFGS, and
unlike SciPy's it updates the inverse Hessian in O(n^2) and steps back from a run that has blown up."""

from collections.abc import Callable

import numpy as np

from glycast.model.forecast import Floats

SUFFICIENT_DECREASE = 1e-4
BACKTRACKS = 30
LONGEST_STEP = 1.0


def minimise(objective: Callable[[Floats], tuple[float, Floats]], start: Floats, sweeps: int) -> Floats:
    """The best point found within about `sweeps` calls of the objective, which returns a value and its gradient."""
    point = start.copy()
    value, gradient = objective(point)
    inverse_hessian = np.eye(len(point))
    while sweeps > 0 and np.isfinite(gradient).all():
        step = -inverse_hessian @ gradient
        step /= np.abs(step / LONGEST_STEP).max(initial=1.0)
        for _ in range(BACKTRACKS):
            sweeps -= 1
            new_value, new_gradient = objective(point + step)
            if new_value < value + SUFFICIENT_DECREASE * min(float(gradient @ step), 0.0):
                break
            step *= 0.3
        else:
            break
        change = new_gradient - gradient
        curvature = change @ step
        if curvature > 0:
            image = inverse_hessian @ change
            partner = (0.5 * (curvature + change @ image) / curvature * step - image) / curvature
            inverse_hessian += np.column_stack([step, partner]) @ np.vstack([partner, step])
        point, value, gradient = point + step, new_value, new_gradient
    return point
