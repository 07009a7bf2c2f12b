"""What the manner of arrival tells, and the stored events cannot: a late feed, a wrong clock, values that are refused.

Forecasts depend on the stored events alone. Alerts also use this, so that no low is lost to its date or its unit.
"""

from typing import NamedTuple

from glycast.domain.events import Event
from glycast.domain.times import MINUTE_S

PRESENT_S = 30 * MINUTE_S  # an older reading raises nothing


class LiveReading(NamedTuple):
    """A reading that tells of the present."""

    time_s: float  # on the gateway's clock
    kind: str
    value: float
    detail: str
    came_s: float
    misdated_s: float = 0.0  # how far its own date was ahead of time_s
    doubted_number: float = 0.0  # as it was sent, if it may be in mmol/L

    @property
    def taken_s(self) -> float:
        """A sender's clock may be a few minutes ahead, but nothing is measured after it has come."""
        return min(self.time_s, self.came_s)

    def as_event(self) -> Event:
        return Event(self.time_s, self.kind, self.value, self.detail)


class Refusals(NamedTuple):
    """Sensor readings that were refused, with none taken since."""

    since_s: float
    last_s: float
    reason: str


class PossibleReading(NamedTuple):
    """A value that cannot count as a present reading, but may be one."""

    time_s: float  # when it came
    mg_dl: float
    why_not: str


class DoseQuestion(NamedTuple):
    """One doubt, as it is put to the person."""

    time_s: float  # when it arose
    key: str  # of the event; correcting or deleting that answers it
    text: str


class ArrivalFacts(NamedTuple):
    """A time of 0 means never."""

    started_s: float = 0.0  # when the watch began
    complete_since_s: float = 0.0  # a live reading that came before this may not be the last
    sensor: LiveReading | None = None  # the last of each kind to come
    meter: LiveReading | None = None
    delay_s: float = 0.0  # how long the sensor's readings usually take to come
    fault_s: float = 0.0  # when the sensor last sent an error code
    refusals: Refusals | None = None
    possible: PossibleReading | None = None
    question: DoseQuestion | None = None
