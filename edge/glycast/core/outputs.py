"""What the core says, before it is put into the person's unit and into JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from glycast.events import Event
from glycast.model.forecast import Forecast

if TYPE_CHECKING:
    from glycast.model.outlook import Outlook  # it would load numba into every command


@dataclass(frozen=True, slots=True)
class ForecastUpdate:
    forecast: Forecast
    newest: Event | None  # the newest reading
    expires_s: float
    is_refresh: bool = False  # only time has passed
    ignored: str = ""  # why the model did not take in the reading that caused this


@dataclass(frozen=True, slots=True)
class OutlookUpdate:
    outlook: "Outlook"
    newest: Event | None
    expires_s: float


@dataclass(frozen=True, slots=True)
class Alert:
    time_s: float
    id: str  # the same from raised to cleared
    kind: str
    state: str  # raised, repeated or cleared
    message: str
    replaced_by: str | None = None  # on a cleared alert that is no all-clear


@dataclass(frozen=True, slots=True)
class ActiveAlert:
    id: str
    kind: str
    since_s: float
    message: str
    snoozed_until_s: float | None


@dataclass(frozen=True, slots=True)
class ActiveAlerts:
    time_s: float
    active: tuple[ActiveAlert, ...]
    snoozed_until_s: dict[str, float]


@dataclass(frozen=True, slots=True)
class Rejection:
    time_s: float
    reason: str
    fields: object = None  # what was sent


Output = ForecastUpdate | OutlookUpdate | Alert | ActiveAlerts | Rejection
