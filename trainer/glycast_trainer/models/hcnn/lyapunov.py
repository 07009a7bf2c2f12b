"""The largest Lyapunov exponent of a series, by the method of Wolf, Swift, Swinney and Vastano (Physica D 16, 1985)."""

import numpy as np
from numpy.typing import NDArray

from glycast.domain.errors import GlycastError
from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn.embedding import embed

MIN_POINTS = 50
WIDEST_ANGLE_RAD = 0.3


def _replacement(offsets: Floats, heading: Floats, usable: NDArray[np.bool_], far: float) -> int:
    """A near neighbour in about the direction of the last one, so that growth stays along the unstable direction."""
    distances = np.where(usable, np.linalg.norm(offsets, axis=1), np.inf)
    if length := np.linalg.norm(heading):
        alignment = np.abs(offsets @ heading) / (distances * length)
        for angle in WIDEST_ANGLE_RAD * np.array([1, 2]):
            candidates = np.where(alignment >= np.cos(angle), distances, np.inf)
            if candidates.min() <= far:
                return int(np.argmin(candidates))
    return int(np.argmin(distances))


def largest_exponent(
    series: Floats, dimension: int, lag: int, *, evolve: int | None = None, near: float = 1e-4, far: float = 0.1
) -> float:
    """In nats a sample: the mean rate at which a neighbouring orbit leaves the series' own.

    The pair is followed `evolve` samples at a time (the lag, unless given), and the neighbour is replaced once it is
    further away than `far`. Neighbours closer than `near` are taken for noise. Both are shares of the series' range.
    """
    evolve = evolve or lag
    window = (dimension - 1) * lag
    if len(series) < window + evolve + MIN_POINTS or not np.isfinite(series).all():
        raise GlycastError(f"a Lyapunov exponent needs {window + evolve + MIN_POINTS} samples with no gap among them")
    points = embed(series, dimension, lag) / (np.ptp(series) or 1.0)
    last = len(points) - evolve
    neighbour, growth, followed = last, 0.0, 0
    heading = np.zeros(dimension)
    for here in range(0, last, evolve):
        if neighbour >= last or not 0 < np.linalg.norm(heading) <= far:
            offsets = points[:last] - points[here]
            usable = (np.abs(np.arange(last) - here) > window + lag) & (np.linalg.norm(offsets, axis=1) > near)
            if not usable.any():
                neighbour = last
                continue
            neighbour = _replacement(offsets, heading, usable, far)
        before = np.linalg.norm(points[neighbour] - points[here])
        neighbour += evolve
        heading = points[neighbour] - points[here + evolve]
        if after := np.linalg.norm(heading):
            growth += np.log(after / before)
            followed += evolve
    return growth / followed if followed else 0.0
