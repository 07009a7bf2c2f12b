"""Keeps each forecast until the reading comes that scores it."""

from glycast.model.compiler import compiled
from glycast.model.experts.curves import Curves
from glycast.model.features.readings import STEP_GAP_MIN
from glycast.model.forecast import STEP_MIN
from glycast.model.layout import Layout, Matrix, Vector
from glycast.model.mixing.bands import LOWER, MEAN, UPPER
from glycast.model.mixing.leads import LEADS, LEADS_MIN, MATCH_MIN
from glycast.model.state import PendingForecasts

_KEPT = 64  # at STEP_GAP_MIN apart or more, these reach back over four hours
# Nothing is kept for the shortest lead, which reaches only to the next reading, or for the longest, which is beyond
# the end of a forecast. Those two learn only from what was expected just before a reading.
_KEPT_LEADS = LEADS - 2


def pending_layout(experts: int) -> Layout[PendingForecasts]:
    return Layout(PendingForecasts, experts=experts, kept=_KEPT, kept_leads=_KEPT_LEADS)


@compiled
def expect_now(pending: PendingForecasts, time_min: float, curves: Curves, mixed: Matrix) -> None:
    """Note what a reading at this very time is expected to be."""
    now = pending.now
    now.time_min, now.mean_mg_dl = time_min, mixed[MEAN, 0]
    now.band_mg_dl[0], now.band_mg_dl[1] = mixed[LOWER, 0], mixed[UPPER, 0]
    for i in range(len(curves)):
        pending.now_experts_mg_dl[i] = curves[i, 0, 0]


@compiled
def keep(pending: PendingForecasts, time_min: float, curves: Curves, mixed: Matrix) -> None:
    """Note what a reading's forecast says at each lead, unless one was kept under STEP_GAP_MIN ago."""
    count = int(pending.made[0])
    if count and time_min - pending.made_min[(count - 1) % _KEPT] < STEP_GAP_MIN:
        return
    row = count % _KEPT
    pending.made[0], pending.made_min[row] = count + 1, time_min
    for column in range(_KEPT_LEADS):
        point = int(LEADS_MIN[column + 1] / STEP_MIN)
        pending.band_mg_dl[row, column, 0] = mixed[LOWER, point]
        pending.band_mg_dl[row, column, 1] = mixed[UPPER, point]
        for i in range(len(curves)):
            pending.experts_mg_dl[row, column, i] = curves[i, 0, point]


@compiled
def due_row(made_min: Vector, lead: int, time_min: float, last_reading_min: float) -> int:
    """The row whose forecast at this lead is for this time, and which the last reading did not score; or -1."""
    found = -1
    if 1 <= lead <= _KEPT_LEADS:
        for row in range(_KEPT):
            due_min = made_min[row] + LEADS_MIN[lead]
            if abs(due_min - time_min) <= MATCH_MIN and due_min - last_reading_min > MATCH_MIN:
                found = row
    return found
