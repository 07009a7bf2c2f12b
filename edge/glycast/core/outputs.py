"""What the core says, before it is put into the person's unit and into JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from glycast.events import Event
from glycast.model.forecast import Forecast

if TYPE_CHECKING:
    from glycast.model.outlook.day_ahead import Outlook  # most commands need no model, and start sooner without it


class LowRisk(NamedTuple):
    """The probability of going under a threshold within some minutes."""

    p: float
    threshold_mg_dl: float
    within_min: float


@dataclass(slots=True)
class ForecastUpdate:
    """A forecast to publish."""

    forecast: Forecast
    newest: Event | None  # the newest reading
    expires_s: float
    is_refresh: bool = False  # only time has passed
    ignored: str = ""  # why the model did not take in the reading that caused this
    low_soon: LowRisk | None = None  # what that alert works from


@dataclass(frozen=True, slots=True)
class OutlookUpdate:
    """A day's outlook to publish."""

    outlook: "Outlook"
    newest: Event | None
    expires_s: float


class AlertDetails(NamedTuple):
    """What a phone shows beside an alert's message."""

    reading: Event | None = None
    trend_mg_dl_per_min: float | None = None
    low_at_s: float | None = None
    doubt: str = ""


@dataclass(frozen=True, slots=True)
class Alert:
    """One change of an alert."""

    time_s: float
    id: str  # the same from raised to cleared
    kind: str
    state: str  # raised, repeated or cleared
    message: str
    replaced_by: str | None = None  # on a cleared alert that is no all-clear
    episode: str = ""  # the same for alerts that give way to each other
    details: AlertDetails = AlertDetails()  # noqa: RUF009 (it is immutable)


@dataclass(frozen=True, slots=True)
class ActiveAlert:
    """An alert that is raised and not yet cleared."""

    id: str
    kind: str
    since_s: float
    message: str
    snoozed_until_s: float | None
    episode: str = ""


@dataclass(frozen=True, slots=True)
class ActiveAlerts:
    """All that is raised or snoozed at a moment."""

    time_s: float
    active: tuple[ActiveAlert, ...]
    snoozed_until_s: dict[str, float]
    sensor_off_until_s: float | None = None


@dataclass(frozen=True, slots=True)
class Rejection:
    """Why something that was sent was not taken."""

    time_s: float
    reason: str
    fields: object = None  # what was sent


class ForecastScore(NamedTuple):
    """How far off the forecasts were, so many minutes ahead."""

    ahead_min: int
    scored: int
    error_mg_dl: float  # the mean of its size
    hold_error_mg_dl: float  # the same, had the reading simply been held
    in_band: float


@dataclass(frozen=True, slots=True)
class RecordUpdate:
    """How the last two weeks' forecasts and warnings did."""

    time_s: float
    days: int
    readings: int
    forecasts: tuple[ForecastScore, ...]
    lows: int
    lows_warned: int
    lead_min: float | None
    warnings: int
    false_warnings: int


Output = ForecastUpdate | OutlookUpdate | RecordUpdate | Alert | ActiveAlerts | Rejection
