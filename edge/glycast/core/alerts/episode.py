"""One alert, from the moment that it is found until it ends, and when it rings meanwhile.

WAITING -> RUNG      it is not snoozed and not fading: it is raised
RUNG    -> RUNG      its time has come, it is much worse, or it has a new subject: it is repeated
RUNG    -> SNOOZED   a snooze covers it
SNOOZED -> RUNG      the snooze has ended: it is repeated at once
"""

import math
from dataclasses import dataclass
from enum import StrEnum

from glycast.core.alerts.finding import Finding
from glycast.core.alerts.kinds import SENSOR_KINDS, row_of
from glycast.core.evidence.measurements import Measurements
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S

# For no_data and sensor: after it has lasted this long, it repeats only every so many minutes. The first step
# outlasts a night's sleep.
_BACK_OFF = ((10 * HOUR_S, 120), (DAY_S, 720), (3 * DAY_S, math.inf))
_AWAKE_S = 2 * HOUR_S  # after a fingerstick, those two are not repeated: someone is awake and measuring


class Stage(StrEnum):
    """How far an alert has got."""

    WAITING = "waiting"  # nobody has been told, so it can end without a word
    RUNG = "rung"
    SNOOZED = "snoozed"


@dataclass(slots=True)
class Episode:
    """The journal stores these fields by name."""

    id: str
    since_s: float
    message: str = ""
    episode: str = ""  # the id of the first alert in the chain of those that gave way to this one
    stage: Stage = Stage.WAITING
    subject: str = ""
    spoke_s: float | None = None  # when it last rang, and how bad it was then
    spoke_excess_mg_dl: float | None = None
    spoke_off_scale_rank: int = 0

    def has_news(self, finding: Finding) -> bool:
        return self.stage != Stage.WAITING and finding.subject not in ("", self.subject)

    def step(self, kind: str, finding: Finding, known: Measurements, is_snoozed: bool) -> str:
        """Moves on to this moment. Returns raised or repeated if it rings, and else nothing."""
        has_news, self.subject = self.has_news(finding), finding.subject
        if is_snoozed and self.stage == Stage.RUNG:
            self.stage = Stage.SNOOZED
        if is_snoozed or finding.is_fading:
            return ""
        if self.stage == Stage.RUNG and not (has_news or self._is_due_again(kind, finding, known)):
            return ""
        said, self.stage = "raised" if self.stage == Stage.WAITING else "repeated", Stage.RUNG
        self.spoke_s = known.now_s
        self.spoke_excess_mg_dl, self.spoke_off_scale_rank = finding.excess_mg_dl, finding.off_scale_rank
        return said

    def _is_due_again(self, kind: str, finding: Finding, known: Measurements) -> bool:
        row, now_s = row_of(kind, finding.cause), known.now_s
        worse_mg_dl = 0.0 if self.spoke_excess_mg_dl is None else finding.excess_mg_dl - self.spoke_excess_mg_dl
        if worse_mg_dl >= row.rings_again_mg_dl or finding.off_scale_rank > self.spoke_off_scale_rank:
            return True
        repeat_min = row.repeat_min
        if kind in SENSOR_KINDS:
            if known.fingerstick and known.fingerstick.time_s > max(self.since_s, now_s - _AWAKE_S):
                return False
            repeat_min = max([repeat_min, *(every for after_s, every in _BACK_OFF if now_s - self.since_s >= after_s)])
        return now_s - (self.spoke_s or 0.0) >= repeat_min * MINUTE_S
