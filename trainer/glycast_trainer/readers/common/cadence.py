"""Tells sensor readings from fingersticks by their spacing, for a file that does not say which they are."""

from collections.abc import Sequence

import numpy as np

from glycast_trainer.readers.common.event_list import Floats, Mask

SENSOR_GAP_S = 16 * 60.0
SENSOR_RUN = 8  # a person treating a low may prick a finger every quarter of an hour, but not for two hours


def are_from_sensor(times_s: Floats | Sequence[float]) -> Mask:
    """Marks the readings that belong to a long run of closely spaced ones."""
    order = np.argsort(times_s, kind="stable")
    runs = np.cumsum(np.diff(np.asarray(times_s)[order], prepend=-np.inf) > SENSOR_GAP_S)
    lengths = np.empty(len(order), int)
    lengths[order] = np.bincount(runs)[runs]
    is_whole_file = (lengths == len(order)) & (lengths >= 3)
    in_run = (lengths >= SENSOR_RUN) | is_whole_file
    # If nearly all readings are a sensor's, the few isolated ones are taken to be sensor readings between two gaps.
    return in_run | (in_run.sum() >= 0.9 * len(order))


def reading_kinds(times_s: Sequence[float]) -> list[str]:
    return ["cgm" if is_sensor else "fingerstick" for is_sensor in are_from_sensor(times_s).tolist()]
