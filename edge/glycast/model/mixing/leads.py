"""Weights and bands are kept by lead: the time from the newest reading to the moment forecast.

A forecast two hours ahead of a sensor's reading has the same lead as an estimate of the present two hours after a
fingerstick. So one scheme serves both kinds of user, and learns from whichever readings they have.
"""

import math

from glycast.model.compiler import compiled

LEADS_MIN = (5.0, 15.0, 30.0, 60.0, 120.0, 240.0, 480.0)
LEADS = len(LEADS_MIN)
MATCH_MIN = 2.5  # how near a reading must be to a forecast's time to score it


@compiled
def between_leads(lead_min: float) -> tuple[int, float]:
    """The slot at or below this lead, and the share of the way to the next."""
    slot = 0
    while slot < LEADS - 2 and LEADS_MIN[slot + 1] <= lead_min:
        slot += 1
    share = math.log(max(lead_min, LEADS_MIN[0]) / LEADS_MIN[slot]) / math.log(LEADS_MIN[slot + 1] / LEADS_MIN[slot])
    return slot, min(share, 1.0)


@compiled
def nearest_lead(lead_min: float) -> int:
    slot, share = between_leads(lead_min)
    return slot + 1 if share > 0.5 else slot
