"""The free-running RNN of the body: glucose[t + 1] = glucose[t] + f(glucose[t], insulin, food, exercise).

The form is Tresp and Briegel's. Each of its hidden units has a meaning: the tissues' uptake, which saturates; a gate
by which uptake grows with glucose, as in Bergman's minimal model; and the kidneys. No weight is negative, and a step
never reverses the order of two glucose values. So more insulin gives lower glucose, and more food higher, at every
later time and for every dose.
"""

import math

from glycast.model.compiler import compiled
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.untreated.parameters import HOURS, Body

REFERENCE_MG_DL, RESTING_MG_DL, KIDNEY_MG_DL = 140.0, 120.0, 180.0
MOST_UPTAKE_MG_DL_PER_MIN = 8.0


@compiled
def by_hour(table: Floats, local_min: float) -> float:
    """Item k of the table is for the middle of hour k."""
    position = (local_min - 30.0) % DAY_MIN / 60.0
    hour = int(position)
    share = position - hour
    return (1.0 - share) * table[hour % HOURS] + share * table[(hour + 1) % HOURS]


@compiled
def next_glucose(
    body: Body, mg_dl: float, lowering_mg_dl: float, raising_mg_dl: float, step_min: float
) -> tuple[float, float, float]:
    """Glucose after one step, and its derivatives by glucose before it and by `lowering_mg_dl`.

    Insulin and exercise lower; food and the time of day raise. Both are as they would act at REFERENCE_MG_DL.
    """
    unsaturated = 1.0 / math.sqrt(1.0 + (lowering_mg_dl / (MOST_UPTAKE_MG_DL_PER_MIN * step_min)) ** 2)
    uptake = lowering_mg_dl * unsaturated
    gate_slope = body.proportional_share / REFERENCE_MG_DL if mg_dl > 0.0 else 0.0
    gate = 1.0 - body.proportional_share + gate_slope * mg_dl
    kidney = body.kidney_per_min * step_min if mg_dl > KIDNEY_MG_DL else 0.0
    pull = body.pull_per_min * step_min
    after = mg_dl + raising_mg_dl - uptake * gate - pull * (mg_dl - RESTING_MG_DL) - kidney * (mg_dl - KIDNEY_MG_DL)
    return after, 1.0 - uptake * gate_slope - pull - kidney, -gate * unsaturated**3
