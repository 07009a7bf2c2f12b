"""Every message that the gateway publishes. Other people's tools read these: add fields, and never change one."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired, TypedDict

RESTART = "restart glycast to put this in force"  # how a problem begins if a change of the settings has to wait
ALARM, SETTINGS = "alarm", "settings"  # problems with these two sources are also sent to the phones
CANNOT_RING = "cannot ring"  # the opening words of a problem with a [[notify]] or [heartbeat] table
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)


class Message(NamedTuple):
    """One MQTT message, before it is encoded."""

    topic: str
    payload: Mapping[str, Any]
    retain: bool = False
    qos: int = 1
    person: str | None = None
    name: str = ""  # forecast, outlook, alert, alerts, assessment, record, rejected, what-if/answer or health


class ReadingPayload(TypedDict):
    """A reading, beside what was expected of it."""

    value: float
    expected: float
    lower: float
    upper: float
    ignored: NotRequired[str]  # twin, spike or stuck: why the model skipped the reading


class LastReadingPayload(TypedDict):
    """The newest reading, and its age."""

    time: str
    kind: str
    value: float
    age_min: float  # the age at the message's `time`
    detail: NotRequired[str]  # "low" or "high" if the reading is off the scale


class CurvePayload(TypedDict):
    """What a forecast and an outlook share."""

    time: str
    unit: str
    step_min: int
    mean: list[float]
    lower: list[float]
    upper: list[float]
    p_low: list[float]
    expires: str
    last_reading: LastReadingPayload | None


class LowSoonPayload(TypedDict):
    """The probability that `low_soon` works from."""

    p: float
    threshold: float
    within_min: float


class ForecastPayload(CurvePayload):
    """The `forecast` message."""

    reading: NotRequired[ReadingPayload]
    why: dict[str, float]  # the predicted change in `mean` by cause: insulin, carbs, exercise and other
    untreated_why: dict[str, float]  # the same for `untreated`
    why_min: int
    weights: dict[str, float]
    mode: str
    dropped: list[str]
    insulin_on_board_u: float
    carbs_on_board_g: float
    assumed_carbs_g: float  # what is left of a meal that was not logged, but is assumed with a dose
    untreated: list[float]  # the curve with no more food and only basal insulin
    untreated_lower: list[float]
    untreated_upper: list[float]
    untreated_low_at: str | None  # when `untreated` first goes under 70 mg/dL
    untreated_held: bool  # whether `untreated` is held level, in a long high that insulin has not moved
    low_soon: NotRequired[LowSoonPayload]


class NightPayload(TypedDict):
    """The coming night, and its risk of a low."""

    start: str
    end: str
    p_low: float  # of a reading under 70 mg/dL, whatever the person's settings
    threshold: float  # the person's own low level at night
    p_under_threshold: float


class OutlookPayload(CurvePayload):
    """The `outlook` message."""

    night: NightPayload


class WhatIfPayload(ForecastPayload):
    """The `what-if/answer` message."""

    id: str | None
    baseline: list[float]  # `mean` as it would be without the planned events
    untreated_baseline: list[float]
    assessment: "AssessmentPayload"  # covers the whole curve, with the planned events


class AlertReadingPayload(LastReadingPayload):
    """The reading behind an alert, and where it is heading."""

    direction: NotRequired[str]
    per_min: NotRequired[float]


class AlertPayload(TypedDict):
    """The `alert` message."""

    time: str
    id: str
    kind: str
    state: str
    message: str
    replaced_by: NotRequired[str]
    episode: str
    unit: str
    loud: bool  # whether the alert should wake someone, unless a phone's settings say otherwise
    last_reading: NotRequired[AlertReadingPayload]
    low_at: NotRequired[str]
    doubt: NotRequired[str]
    covered_by: NotRequired[str]  # an active alert of this kind says it all, so the two need only one message


class ActiveAlertPayload(TypedDict):
    """One item of the `alerts` message."""

    id: str
    kind: str
    since: str
    message: str
    snoozed_until: str | None
    episode: str
    loud: bool
    covered_by: NotRequired[str]
    snoozed_by: NotRequired[str]  # who or what answered, in words


class AlertsPayload(TypedDict):
    """The `alerts` message."""

    time: str
    active: list[ActiveAlertPayload]  # the gravest first
    snoozed: dict[str, str]  # maps each snoozed kind to the end of its snooze
    sensor_off_until: str | None


class ExpectedSilencePayload(TypedDict):
    """A time in which no readings are expected, so that their absence raises no alert."""

    reason: str  # away or warm_up
    until: str  # it may be a few minutes past, while the first reading is awaited


class KetonesPayload(TypedDict):
    """A test for ketones in blood."""

    time: str
    mmol_l: float


class AssessmentPayload(TypedDict):
    """The `assessment` message."""

    time: str
    expires: str
    state: str  # unknown, low, high, low_expected, high_expected, low_possible or ok
    headline: str
    detail: str
    unit: str
    last_reading: AlertReadingPayload | None
    fresh: bool  # whether last_reading may be shown as the current glucose
    low_at: str | None  # when a low is expected if nothing is done
    expected_silence: ExpectedSilencePayload | None
    ketones: KetonesPayload | None  # the newest test of the last day


class ScorePayload(TypedDict):
    """One item of the `record` message."""

    ahead_min: int
    count: int
    mean_error: float
    hold_error: float
    in_band: float


class RecordPayload(TypedDict):
    """The `record` message."""

    time: str
    unit: str
    days: int
    readings: int
    forecasts: list[ScorePayload]
    lows: int
    lows_warned: int
    lead_min: float | None
    warnings: int
    false_warnings: int
    dips: int  # runs of readings under 70 mg/dL, however short, and also in history that was sent later


class RejectedPayload(TypedDict):
    """The `rejected` message."""

    time: str
    reason: str
    event: NotRequired[dict[str, str]]


class Problem(TypedDict):
    """One item of the `health` message."""

    source: str  # alarm, settings, broker, disk, journal, clock, model, learning, gateway, or a plug-in's table
    person: str | None
    message: str


class LearningRound(TypedDict):
    """How a person's last round of learning ended."""

    time: str
    outcome: str  # improved, unchanged, waiting, undone or failed
    message: str


class HealthPayload(TypedDict):
    """The `health` message."""

    time: str
    version: str
    instance: str  # random, and new at each start
    problems: list[Problem]
    learning: dict[str, LearningRound]  # the last round of each person who has had one
    settings: str  # a digest of the settings file as it was last taken up; empty while a stand-in is in use


def person_topic(person: str, name: str) -> str:
    return f"glycast/{person}/{name}"


def status_topic(gateway: str) -> str:
    return f"glycast/status/{gateway}"


def health_topic(gateway: str) -> str:
    return f"glycast/health/{gateway}"


def encode(payload: Mapping[str, Any]) -> str:
    return _ENCODER.encode(payload)
