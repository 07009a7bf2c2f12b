"""What the core says, before it is put into the person's unit and into JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from glycast.core.expected_silence import ExpectedSilence
from glycast.domain.answerers import Answerer
from glycast.domain.events import Event
from glycast.model.forecast import Forecast

if TYPE_CHECKING:
    from glycast.model.outlook.day_ahead import Outlook  # most commands need no model, and start sooner without it

AlertChange = Literal["raised", "repeated", "cleared"]
AssessmentState = Literal["unknown", "low", "high", "low_expected", "high_expected", "low_possible", "ok"]
# Each name applies to a trend that is under its number, in mg/dL a minute.
_DIRECTIONS = ((-2.0, "falling fast"), (-1.0, "falling"), (1.0, "steady"), (2.0, "rising"))
DIRECTIONS = (*(name for _, name in _DIRECTIONS), "rising fast")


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
    is_refresh: bool = False  # true if no event has come, and the forecast was only moved on in time
    ignored: str = ""  # why the model skipped the reading that caused this update, if it did
    low_soon: LowRisk | None = None  # the probability that the low_soon alert uses


@dataclass(frozen=True, slots=True)
class OutlookUpdate:
    """A day's outlook to publish."""

    outlook: "Outlook"
    newest: Event | None
    expires_s: float


class AlertDetails(NamedTuple):
    """The facts behind an alert's message or an assessment."""

    reading: Event | None = None
    trend_mg_dl_per_min: float | None = None
    low_at_s: float | None = None
    doubt: str = ""
    is_fresh: bool = False  # whether the reading may be shown as the current glucose

    @property
    def direction(self) -> str:
        """The trend in words, or "" if the reading has no trend."""
        if (trend := self.trend_mg_dl_per_min) is None:
            return ""
        return next((name for under, name in _DIRECTIONS if trend < under), DIRECTIONS[-1])


class Grounds(NamedTuple):
    """The evidence that an alert rang on, for the alert log."""

    trigger: str  # why it rang just then: new, unanswered, worse, snooze_ended or news
    cause: str  # the rule's name for what it saw
    threshold_mg_dl: float | None
    risk: tuple[float, float] | None  # the probability that raised a warning, and the minutes that it looked ahead
    is_night: bool
    sensitivity: str
    readings: tuple[Event, ...]
    last_bolus: Event | None
    last_meal: Event | None
    on_board: tuple[float, float] | None  # units and grams, if there was a forecast


class SnoozeTaken(NamedTuple):
    """A snooze that the core has accepted, for the alert log. With 0 minutes it ended one."""

    time_s: float
    kind: str
    minutes: float
    answerer: Answerer
    alert_ids: tuple[str, ...]  # the alerts that had rung, and that it applies to


@dataclass(frozen=True, slots=True)
class Alert:
    """One change of an alert."""

    time_s: float
    id: str  # stays the same from when the alert is raised until it is cleared
    kind: str
    state: AlertChange
    message: str
    replaced_by: str | None = None  # set when an alert is cleared without an all-clear: the kind that applies instead
    episode: str = ""  # shared by alerts that replace each other, such as low_soon and then low
    details: AlertDetails = AlertDetails()  # noqa: RUF009 (it is immutable)
    is_loud: bool = False  # whether the alert should wake someone, unless a phone's settings say otherwise
    covered_by: str | None = None  # an active alert of this kind says it all, so the two need only one message
    grounds: Grounds | None = None  # None when it is cleared


@dataclass(frozen=True, slots=True)
class ActiveAlert:
    """An alert that is raised and not yet cleared."""

    id: str
    kind: str
    since_s: float
    message: str
    snoozed_until_s: float | None
    episode: str = ""
    is_loud: bool = False
    details: AlertDetails = AlertDetails()  # noqa: RUF009 (it is immutable)
    covered_by: str | None = None
    snoozed_by: str = ""
    has_rung: bool = True  # since its last snooze. One that seems to be passing waits, even once the snooze has ended


@dataclass(frozen=True, slots=True)
class ActiveAlerts:
    """All that is raised or snoozed at a moment."""

    time_s: float
    active: tuple[ActiveAlert, ...]
    snoozed_until_s: dict[str, float]
    sensor_off_until_s: float | None = None


class Assessment(NamedTuple):
    """A person's situation, summed up in a state, a headline and a detail."""

    state: AssessmentState
    headline: str
    detail: str
    details: AlertDetails = AlertDetails()
    expected_silence: ExpectedSilence | None = None
    ketones: Event | None = None  # the newest test of the last day


@dataclass(frozen=True, slots=True)
class AssessmentUpdate:
    """An assessment to publish."""

    time_s: float
    expires_s: float
    assessment: Assessment
    is_refresh: bool = False  # true if only the expiry has changed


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
    error_mg_dl: float  # the mean absolute error
    hold_error_mg_dl: float  # the mean absolute error of assuming that glucose stays at the last reading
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
    dips: int  # runs of readings under 70 mg/dL, however short, including those in history that was sent later


Output = ForecastUpdate | OutlookUpdate | RecordUpdate | Alert | ActiveAlerts | AssessmentUpdate | Rejection
