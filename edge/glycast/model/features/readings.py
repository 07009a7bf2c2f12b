"""Running summaries of a person's readings.

A network takes one step for each reading, however far apart they are. Readings under STEP_GAP_MIN apart redo the
last step instead of adding one, so a one-minute sensor does not speed its memory up.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN
from glycast.model.physiology.kalman import METER
from glycast.model.state import RUNNING_AVERAGES, RecentReadings

STEP_GAP_MIN = 4.0
_AVERAGE_MEMORY_MIN = (3.0, 8.0, 20.0, 60.0, 240.0, 1440.0)
_SLOPE_AVERAGE = 2  # on a steady slope, an average trails the reading by the slope times its memory
_LONGEST_WEIGHT_MIN = 360.0  # a reading after a long gap counts for no more than this


def begin(readings: RecentReadings, time_min: float, level_mg_dl: float) -> None:
    """Starts as if the last reading were a fingerstick at the person's usual level, a day ago."""
    readings["time_min"], readings["base_min"], readings["kind"] = time_min - DAY_MIN, time_min - 2 * DAY_MIN, METER
    readings["mg_dl"] = readings["base_mg_dl"] = readings["averages_mg_dl"] = level_mg_dl
    readings["recent_spread_mg_dl"] = readings["spread_mg_dl"]


@compiled
def _averaged(average: float, value: float, gap_min: float, memory_min: float) -> float:
    """The exponential moving average after one more value, which is taken to have held for gap_min."""
    return average - math.expm1(-gap_min / memory_min) * (value - average)


@compiled
def add(
    readings: RecentReadings, time_min: float, local_min: float, mg_dl: float, kind: int, excess_mg_dl: float
) -> bool:
    """Returns whether the reading begins a new step of the networks."""
    new_step = readings.time_min - readings.base_min >= STEP_GAP_MIN
    if new_step:
        readings.base_min, readings.base_mg_dl = readings.time_min, readings.mg_dl
    gap_min, step_min = max(time_min - readings.time_min, 0.5), max(time_min - readings.base_min, 0.5)
    change_mg_dl = 5.0 * (mg_dl - readings.base_mg_dl) / max(step_min, 5.0)
    if gap_min < 20.0:
        readings.roughness_mg_dl = _averaged(readings.roughness_mg_dl, abs(change_mg_dl), gap_min, 3 * DAY_MIN)
    weight_min, averages = min(gap_min, _LONGEST_WEIGHT_MIN), readings.averages_mg_dl
    readings.spread_mg_dl = _averaged(readings.spread_mg_dl, abs(excess_mg_dl), weight_min, 10 * DAY_MIN)
    readings.recent_spread_mg_dl = _averaged(readings.recent_spread_mg_dl, abs(excess_mg_dl), weight_min, DAY_MIN)
    for i in range(RUNNING_AVERAGES):
        averages[i] = _averaged(averages[i], mg_dl, weight_min, _AVERAGE_MEMORY_MIN[i])
    readings.slope_mg_dl_per_min = (mg_dl - averages[_SLOPE_AVERAGE]) / _AVERAGE_MEMORY_MIN[_SLOPE_AVERAGE]
    readings.time_min, readings.local_min, readings.mg_dl, readings.kind = time_min, local_min, mg_dl, kind
    readings.gap_min, readings.step_min = gap_min, step_min
    readings.change_mg_dl, readings.excess_mg_dl = change_mg_dl, excess_mg_dl
    readings.count += 1
    return new_step
