"""An echo state network (Jaeger 2001): a fixed random reservoir, and a readout fitted by ridge regression.

The memory follows h' = h + leak (tanh(input W + h U + b) - h).
"""

import numpy as np
from scipy.optimize import nnls

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast_trainer.models.event_columns import Flags


def random_reservoir(
    inputs: int, units: int, seed: int, radius: float = 0.9, input_size: float = 0.3
) -> dict[str, Floats]:
    """Sparse recurrent weights of the given spectral radius, and leaks from slow to none."""
    random = np.random.default_rng(seed)
    recurrent = random.normal(size=(units, units)) * (random.random((units, units)) < max(0.1, 4 / units))
    return {
        "input": random.normal(0, input_size, (inputs, units)),
        "recurrent": recurrent * radius / np.abs(np.linalg.eigvals(recurrent)).max(),
        "bias": random.normal(0, 0.5, units),
        "leak": np.geomspace(0.15, 1.0, units),
    }


def run_reservoir(reservoir: dict[str, Floats], inputs: np.ndarray, new_step: Flags, first: Flags) -> Floats:
    """inputs (rows, inputs) -> memory (rows, units). A row that is no new step redoes the step before it."""
    drive = (inputs @ reservoir["input"] + reservoir["bias"]).astype(np.float32)
    return _run(drive, reservoir["recurrent"].astype(np.float32), reservoir["leak"].astype(np.float32), new_step, first)


@compiled
def _run(drive: np.ndarray, recurrent: np.ndarray, leak: np.ndarray, new_step: Flags, first: Flags) -> Floats:
    memory, before = np.empty_like(drive), np.zeros_like(leak)
    for row in range(drive.shape[0]):
        if row == 0 or first[row]:
            before = np.zeros_like(leak)
        elif new_step[row]:
            before = memory[row - 1]
        memory[row] = before + leak * (np.tanh(drive[row] + before @ recurrent) - before)
    return memory


def ridge(products: Floats, with_target: Floats, penalty: Floats, centre: Floats, never_negative: int = 0) -> Floats:
    """From X'X and X'y, the weights pulled toward `centre`. The last `never_negative` of them stay at or over zero."""
    curvature, pull = products + np.diag(penalty), with_target + penalty * centre
    root = np.linalg.cholesky(curvature).T
    target, free = np.linalg.solve(root.T, pull), len(pull) - never_negative
    bound = nnls(root[free:, free:], target[free:], maxiter=100 * never_negative)[0] if never_negative else np.zeros(0)
    return np.concatenate([np.linalg.solve(root[:free, :free], target[:free] - root[:free, free:] @ bound), bound])
