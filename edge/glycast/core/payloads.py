"""Every message that the gateway publishes. Other people's tools read these: add fields, and never change one.

`glycast schema` is made from these types. It reads the text under each field from this file, so a running gateway
does not hold that text.
"""

import json
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, NotRequired, TypedDict

RESTART = "restart glycast to put this in force"  # how a problem begins if a change of the settings has to wait
ALARM, SETTINGS = "alarm", "settings"  # problems with these two sources are also sent to the phones
CANNOT_RING = "cannot ring"  # the opening words of a problem with a [[notify]] or [heartbeat] table
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)

# The text in `Annotated` is a term of schema/terms.py, which gives the value's unit and range, or its words.
Time = Annotated[str, "time"]
Glucose = Annotated[float, "glucose"]
GlucoseUnit = Annotated[str, "glucose unit"]
Curve = Annotated[list[Glucose], "curve"]
Changes = dict[Annotated[str, "cause"], Annotated[float, "change of glucose"]]
Share = Annotated[float, "share"]
Count = Annotated[int, "count"]
Minutes = Annotated[float, "minutes"]
WholeMinutes = Annotated[int, "minutes"]
Grams = Annotated[float, "grams"]
AlertKind = Annotated[str, "alert kind"]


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

    value: Glucose
    """The reading."""
    expected: Glucose
    """What was forecast for it, from what was known before it."""
    lower: Glucose
    """The lower edge of that forecast's 90% band."""
    upper: Glucose
    """The upper edge of that band."""
    ignored: NotRequired[Annotated[str, "skip reason"]]
    """Why the model skipped the reading, if it did. A low rings all the same."""


class LastReadingPayload(TypedDict):
    """The newest reading, and its age."""

    time: Time
    """When it was measured."""
    kind: Annotated[str, "reading kind"]
    """Whether a sensor or a meter measured it."""
    value: Glucose
    """The reading. If there is a `detail`, show LOW or HIGH in place of this number."""
    age_min: Minutes
    """Its age at the message's `time`."""
    detail: NotRequired[Annotated[str, "end of the scale"]]
    """Present if the reading is off the device's scale."""


class CurvePayload(TypedDict):
    """What a forecast and an outlook share."""

    time: Time
    """The time of each curve's first item."""
    unit: GlucoseUnit
    """The unit of all glucose in this message."""
    step_min: WholeMinutes
    """Item k of each curve is for `time` + k * `step_min`."""
    mean: Curve
    """The usual forecast: what normally follows, including meals and treatments that are likely."""
    lower: Curve
    """The lower edge of the 90% band of `mean`."""
    upper: Curve
    """The upper edge of the 90% band of `mean`."""
    p_low: Annotated[list[Share], "curve"]
    """For each item, the probability of a reading under 70 mg/dL, whatever the person's settings."""
    expires: Time
    """When to stop showing this. A retained message remains after its gateway has stopped."""
    last_reading: LastReadingPayload | None
    """The newest reading, or null if none is left."""


class LowSoonPayload(TypedDict):
    """The probability that `low_soon` works from."""

    p: Share
    """The probability of going under `threshold` within `within_min`."""
    threshold: Glucose
    """The person's own low level at this time of day."""
    within_min: Minutes
    """How far ahead the probability looks."""


class ForecastPayload(CurvePayload):
    """Glucose over the next four hours."""

    reading: NotRequired[ReadingPayload]
    """Present if a reading caused the message, whose `time` is then the reading's."""
    why: Changes
    """The change in `mean` over the next `why_min`, by cause."""
    untreated_why: Changes
    """The change in `untreated` over the next `why_min`, by cause."""
    why_min: WholeMinutes
    """The span of `why` and `untreated_why`."""
    weights: dict[str, Share]
    """The share of each of the bundle's experts in the mix an hour ahead, by name."""
    mode: Annotated[str, "mode"]
    """The mode of the mix."""
    dropped: list[str]
    """The experts that were left out for invalid output."""
    insulin_on_board_u: Annotated[float, "insulin"]
    """The insulin that has yet to act, in the model that draws `untreated`."""
    carbs_on_board_g: Grams
    """The carbs that have yet to act, in the model that draws `untreated`."""
    assumed_carbs_g: Grams
    """What is left of a meal that was not logged, but is assumed with a dose."""
    untreated: Curve
    """The forecast with no more food and only basal insulin. Show this curve first."""
    untreated_lower: Curve
    """The lower edge of the 90% band of `untreated`."""
    untreated_upper: Curve
    """The upper edge of the 90% band of `untreated`."""
    untreated_low_at: Time | None
    """When `untreated` first goes under 70 mg/dL, or null. Show people the assessment's `low_at` instead."""
    untreated_held: bool
    """Whether `untreated` is held level, in a long high that insulin has not moved."""
    low_soon: NotRequired[LowSoonPayload]
    """The probability that the `low_soon` alert is based on."""


class NightPayload(TypedDict):
    """The coming night, and its risk of a low."""

    start: Time
    """When the night begins."""
    end: Time
    """When it ends."""
    p_low: Share
    """The probability of a reading under 70 mg/dL in that night, whatever the person's settings."""
    threshold: Glucose
    """The person's own low level at night."""
    p_under_threshold: Share
    """The probability of a reading under `threshold` in that night."""


class OutlookPayload(CurvePayload):
    """Glucose over at least the next 24 hours."""

    night: NightPayload
    """The coming night."""


class WhatIfPayload(ForecastPayload):
    """The forecast as it would be with the planned events."""

    id: str | None
    """The request's `id` as text, or null if it had none."""
    baseline: Curve
    """`mean` as it would be without the planned events."""
    untreated_baseline: Curve
    """`untreated` as it would be without the planned events."""
    assessment: "AssessmentPayload"
    """It covers the whole curve, with the planned events."""


class WhatIfRefusalPayload(TypedDict):
    """A what-if that could not be answered."""

    id: str | None
    """The request's `id` as text, or null if it had none."""
    error: str
    """The cause, as text to show."""


class AlertReadingPayload(LastReadingPayload):
    """The reading behind an alert or an assessment, and where it is heading."""

    direction: NotRequired[Annotated[str, "direction"]]
    """The trend in words, for a sensor that has one."""
    per_min: NotRequired[Annotated[float, "trend"]]
    """The trend, which is negative in a fall."""


class AlertPayload(TypedDict):
    """One change of an alert."""

    time: Time
    """When the alert changed. That may be long ago, if the broker was away."""
    id: str
    """It stays the same from when the alert is raised until it is cleared."""
    kind: Annotated[str, "alert kind or test"]
    """What the alert is about. A `test` is never active and never cleared."""
    state: Annotated[str, "alert change"]
    """`cleared` is an all-clear only if there is no `replaced_by`."""
    message: str
    """Text to show as it is."""
    replaced_by: NotRequired[AlertKind]
    """Present if the alert was cleared without an all-clear: the kind that describes the situation from then on."""
    episode: str
    """An id that stays the same while alerts give way to each other, as from `low_soon` to `low`."""
    unit: GlucoseUnit
    """The unit of all glucose in this message."""
    loud: bool
    """Whether the alert should wake someone, unless a phone's settings say otherwise."""
    last_reading: NotRequired[AlertReadingPayload]
    """The reading behind the alert, if there is one."""
    low_at: NotRequired[Time]
    """When a low is expected, if one is."""
    doubt: NotRequired[str]
    """What may be wrong with the reading, as text to show."""
    covered_by: NotRequired[AlertKind]
    """An active alert of this kind says it all, so the two need only one message."""
    resent: NotRequired[bool]
    """True if the message is sent once more, because Home Assistant was away and has not confirmed it."""


class ActiveAlertPayload(TypedDict):
    """An alert that is raised and not yet cleared."""

    id: str
    """The `id` of its messages on the `alert` topic."""
    kind: AlertKind
    """What the alert is about."""
    since: Time
    """When it was raised."""
    message: str
    """Text to show as it is."""
    snoozed_until: Time | None
    """When its snooze ends, or null if it is not snoozed."""
    episode: str
    """An id that stays the same while alerts give way to each other."""
    loud: bool
    """Whether the alert should wake someone, unless a phone's settings say otherwise."""
    covered_by: NotRequired[AlertKind]
    """An active alert of this kind says it all, so the two need only one message."""
    snoozed_by: NotRequired[str]
    """Who or what answered, in words."""


class AlertsPayload(TypedDict):
    """All that is raised or snoozed at present."""

    time: Time
    """When this was so."""
    active: list[ActiveAlertPayload]
    """The active alerts, gravest first."""
    snoozed: dict[AlertKind, Time]
    """The end of each snooze, by kind."""
    sensor_off_until: Time | None
    """Until when no sensor is worn, or null."""


class ExpectedSilencePayload(TypedDict):
    """A time in which no readings are expected, so that their absence raises no alert."""

    reason: Annotated[str, "silence reason"]
    """The person is away, or a new sensor is warming up."""
    until: Time
    """When that ends. It may be up to 15 minutes past, while the first reading is awaited."""


class KetonesPayload(TypedDict):
    """A test for ketones in blood."""

    time: Time
    """When the test was taken."""
    mmol_l: Annotated[float, "ketones"]
    """The result, whatever the person's unit for glucose."""


class AssessmentPayload(TypedDict):
    """How things stand, in one line."""

    time: Time
    """When this was so."""
    expires: Time
    """After this, treat the state as `unknown`."""
    state: Annotated[str, "assessment state"]
    """`low` and `high` are measured, and the `_expected` ones follow if nothing is done. `unknown` is not `ok`."""
    headline: str
    """Text to show as it is."""
    detail: str
    """Smaller text to show under the headline. It may be empty."""
    unit: GlucoseUnit
    """The unit of all glucose in this message."""
    last_reading: AlertReadingPayload | None
    """The newest reading, however old, or null."""
    fresh: bool
    """Whether `last_reading` may be shown as the present glucose."""
    low_at: Time | None
    """When a low is expected if nothing is done, or null."""
    expected_silence: ExpectedSilencePayload | None
    """Why no readings are expected, or null."""
    ketones: KetonesPayload | None
    """The newest test of the last day, or null."""


class ScorePayload(TypedDict):
    """How far off a sensor user's forecasts were."""

    ahead_min: WholeMinutes
    """How far ahead these forecasts looked."""
    count: Count
    """The forecasts that were scored."""
    mean_error: Glucose
    """Their mean absolute error."""
    hold_error: Glucose
    """The mean absolute error of assuming no change."""
    in_band: Share
    """The share of readings that were within the 90% band."""


class RecordPayload(TypedDict):
    """How the last two weeks' forecasts and warnings did."""

    time: Time
    """When the record ends."""
    unit: GlucoseUnit
    """The unit of all glucose in this message."""
    days: Annotated[int, "days"]
    """How much it covers, up to two weeks."""
    readings: Count
    """The readings that it covers."""
    forecasts: list[ScorePayload]
    """For a sensor, an item for each `ahead_min`."""
    lows: Count
    """The lows while the gateway was watching. A low is 15 minutes under 70 mg/dL, or one such fingerstick."""
    lows_warned: Count
    """The lows that had a `low_soon` 5 to 60 minutes before."""
    lead_min: Minutes | None
    """The mean notice of those, or null if there were none."""
    warnings: Count
    """The `low_soon` alerts."""
    false_warnings: Count
    """The warnings with no reading under 70 mg/dL in the next hour."""
    dips: Count
    """The runs of readings under 70 mg/dL, however short, and also in history that was sent later."""


class RejectedPayload(TypedDict):
    """Why something that was sent was not taken."""

    time: Time
    """When it was refused."""
    reason: str
    """The cause, as text to show."""
    event: NotRequired[dict[str, str]]
    """The refused event's `time`, `kind`, `value`, `detail`, `unit` and `id` as short text, if it could be read."""


class AlertTestPayload(TypedDict):
    """What became of a test alert, at the gateway or at one push service."""

    id: str
    """The alert's `id`, which is `test-` and the request's."""
    state: Annotated[str, "test state"]
    """`raised` is the gateway's own answer. It follows each target's `sending`, and the other states follow it."""
    target: NotRequired[str]
    """The table of the settings, such as `notify[1]`. It is absent from `raised`."""
    name: NotRequired[str]
    """That table's push service."""
    can_answer: NotRequired[bool]
    """With `sent`: whether the message has a button, so that `answered` may follow."""
    reason: NotRequired[str]
    """With `failed`: the cause, as text to show."""


class Problem(TypedDict):
    """Something that is wrong with the gateway."""

    source: str
    """`alarm` means that a measured low may not ring. The others are `settings`, `broker`, `disk`, `journal`,
    `clock`, `model`, `learning`, `gateway`, and the name of an integration's table, such as `notify[1]`."""
    person: str | None
    """Whose problem it is, or null if it is everyone's."""
    message: str
    """Text to show as it is."""


class LearningRound(TypedDict):
    """How a person's last round of learning ended."""

    time: Time
    """When it ended."""
    outcome: Annotated[str, "learning outcome"]
    """`waiting` means that there were too few days to learn from or to judge by."""
    message: str
    """Text to show as it is."""


class HealthPayload(TypedDict):
    """What is wrong with the gateway."""

    time: Time
    """When this last changed."""
    version: str
    """The version of glycast."""
    instance: str
    """A random id that is new at each start."""
    problems: list[Problem]
    """It is empty when all is well."""
    learning: dict[str, LearningRound]
    """The last round of each person who has had one, by name."""
    settings: str
    """A digest of the settings file as it was last taken up. It is empty if the gateway started on a faulty file."""


def person_topic(person: str, name: str) -> str:
    return f"glycast/{person}/{name}"


def status_topic(gateway: str) -> str:
    return f"glycast/status/{gateway}"


def health_topic(gateway: str) -> str:
    return f"glycast/health/{gateway}"


def encode(payload: Mapping[str, Any]) -> str:
    return _ENCODER.encode(payload)
