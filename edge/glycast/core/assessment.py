"""Sums up a person's situation in one line, which the page, the pushes, `watch` and Home Assistant all display.

The line starts from the findings of the alert rules, so it cannot contradict an alert. It also mentions what is too
unlikely or too far off to ring for, and what is switched off or snoozed.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from glycast.core.alerts import dose_wording, high_wording, insulin_wording, phrases, wording
from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.alerts.phrases import reading, when
from glycast.core.alerts.rules.predicted import CHECK_AHEAD_MIN
from glycast.core.alerts.rules.sensor import unconfirmed_fingerstick
from glycast.core.evidence.prediction import Evidence, ForecastRisks
from glycast.core.outputs import AlertDetails, Assessment, AssessmentState
from glycast.domain.dose_history import MEAL_AFTER_S, MEAL_BEFORE_S
from glycast.domain.events import Event, between
from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.model.forecast import STEP_MIN, Forecast

# A low is called possible when its chance within the hour reaches these. benchmarks/alert_constants.py measures both.
SENSOR_POSSIBLE_P = 0.08
METER_POSSIBLE_P = 0.13
FINGERSTICK_SPEAKS_S = 2 * HOUR_S  # an older fingerstick cannot reassure: a meal or dose may have moved glucose since
FINGERSTICK_WARNS_S = 14 * HOUR_S  # a fingerstick can still warn of a low through the night that follows it
_NEAR_LOW_MG_DL = 25.0

_Verdict = tuple[AssessmentState, str, str]  # state, headline, detail
_POSSIBLE = "A low is possible within the hour"
_ONLY_A_FINGERSTICK = "Only a fingerstick can tell."
_UNMOVED = "This high has not come down so far, so do not count on a fall."


def assess(evidence: Evidence, found: Mapping[str, Finding]) -> Assessment:
    """`found` maps each kind of alert that holds to its finding."""
    state, headline, detail = (
        _measured_low(evidence, found)
        or _warned_of(evidence, found)
        or _urgent_high(evidence, found)
        or _measured_high(evidence, found)
        or _foreseen(evidence, found)
        or _unknown(evidence, found)
    )
    # Next to "a low is possible soon", the time of a low that is hours away would read as a contradiction.
    low_at_s = None if state in ("low_possible", "unknown") else evidence.low_at_s
    if low_at_s and not state.startswith("low"):
        later = f"With no more food than is logged, a low is expected {phrases.low_time(low_at_s, evidence)}."
        detail = f"{detail.strip()} {later}"
    if state.startswith("low") and found.get("urgent_high", NOTHING).cause == "ketones":
        detail = f"{detail.strip()} Ketones are raised too."
    if evidence.is_unmoved and state == "high":
        detail = f"{detail.strip()} {_UNMOVED}"
    elif state not in ("low", "unknown"):
        detail = f"{detail.strip()} {_assumed_meal(evidence)}"
    # Beside a low, or one that is near, a word about missing insulin could lead to a dose at the worst time.
    if (missing := found.get("check_insulin")) and not state.startswith("low"):
        detail = f"{detail.strip()} {insulin_wording.in_brief(missing, evidence)}"
    if (silence := found.get("no_data")) and state in ("ok", "high_expected"):
        detail = f"{detail.strip()} {_sentence(wording.silence(silence.cause, evidence))}"
    if "sensor" in found and state not in ("low", "high") and not unconfirmed_fingerstick(evidence):
        detail = f"{detail.strip()} The sensor may be wrong, as {phrases.sensor_doubt(evidence)}."
    if warning := dose_wording.warning(found.get("check_dose", NOTHING), evidence):
        detail = f"{detail.strip()} {warning}"
        if state == "ok":
            state, headline, low_at_s = "low_possible", "A low is possible: check the dose", None
    details = AlertDetails(evidence.reading, evidence.trend_mg_dl_per_min, low_at_s, is_fresh=evidence.is_fresh)
    return Assessment(state, headline, detail.strip(), details, evidence.expected_silence, evidence.ketones)


def assess_what_if(evidence: Evidence, forecast: Forecast) -> Assessment:
    """Assesses a forecast with planned events. The person is planning ahead, so it covers the whole curve."""
    settings = evidence.settings

    def first(is_beyond: NDArray[np.bool_]) -> str:
        return (
            when(forecast.time_s + int(is_beyond.argmax()) * STEP_MIN * MINUTE_S, evidence) if is_beyond.any() else ""
        )

    if evidence.is_fresh and evidence.excess_mg_dl("low") > 0:
        return Assessment("low", "Low now", "")
    if low_at_s := evidence.curve_low_at_s:
        headline = f"Low expected {phrases.low_time(low_at_s, evidence)}"
        return Assessment("low_expected", headline, _assumed_meal(evidence), AlertDetails(low_at_s=low_at_s))
    possible_from = first(forecast.untreated_lower < settings.low_mg_dl)
    detail = f"{possible_from and f'A low is possible from {possible_from}.'} {_assumed_meal(evidence)}".strip()
    if forecast.is_held:
        return Assessment("high", "High now", f"{_UNMOVED} {detail}".strip())
    if high_from := first(forecast.untreated > settings.high_mg_dl):
        return Assessment("high_expected", f"High from about {high_from}", detail)
    end_s = forecast.time_s + (len(forecast.untreated) - 1) * STEP_MIN * MINUTE_S
    return Assessment("ok", f"No low expected before {when(end_s, evidence)}", detail)


def _measured_low(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict | None:
    if not (finding := found.get("urgent_low") or found.get("low")):
        return None
    detail = f"{reading(evidence.reading, evidence)}. {wording.doubt('low', evidence)}"
    if not evidence.is_fresh:
        return "low", "Low at the last reading", f"{detail.rstrip()} There has been none since. {_ONLY_A_FINGERSTICK}"
    if finding.is_fading:
        return "low", "Not surely out of a low yet", detail
    return "low", "Very low now" if evidence.excess_mg_dl("urgent_low") > 0 else "Low now", detail


def _warned_of(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict | None:
    cause = found.get("check_glucose", NOTHING).cause
    reason = _sentence(wording.reason_to_measure(cause, evidence))
    if not (kind := "low_soon" if "low_soon" in found else "check_glucose" if cause and not reason else ""):
        is_of_a_low = reason and cause != "unconfirmed_high"
        return ("low_possible", "A low is possible: check with a fingerstick", reason) if is_of_a_low else None
    more = reason if evidence.is_fresh else f"{reason} {_last_reading(evidence)} {_ONLY_A_FINGERSTICK}".lstrip()
    if low_at_s := wording.expected_low_s(found[kind], evidence):
        return _expected(low_at_s, evidence, more)
    return (
        "low_possible",
        "A low is possible soon",
        f"{_sentence(wording.forecast(kind, found[kind], evidence))} {more}",
    )


def _expected(low_at_s: float, evidence: Evidence, more: str = "") -> _Verdict:
    detail = f"That is with no more food than is logged. {phrases.acting_insulin(evidence)}{more}"
    return "low_expected", f"Low expected {phrases.low_time(low_at_s, evidence)}", detail


def _urgent_high(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict | None:
    if (finding := found.get("urgent_high")) is None or not (finding.cause == "ketones" or evidence.is_fresh):
        return None
    detail = f"{high_wording.urgent(finding.cause, evidence)} {wording.doubt('high', evidence)}"
    return "high", high_wording.headline(finding.cause, evidence), detail[0].upper() + detail[1:]


def _measured_high(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict | None:
    if found.get("check_glucose", NOTHING).cause == "unconfirmed_high" and "high" not in found:
        reason = wording.reason_to_measure("unconfirmed_high", evidence)
        return "unknown", "The sensor and the meter disagree", _sentence(reason)
    if "high" not in found:
        return None
    headline = "High now" if evidence.excess_mg_dl("high") > 0 else "Just under the high limit"
    detail = (
        f"{reading(evidence.reading, evidence)}. {phrases.acting_insulin(evidence)}{wording.doubt('high', evidence)}"
    )
    return "high", headline if evidence.is_fresh else "High at the last reading", detail


def _foreseen(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict | None:
    prediction, last = evidence.prediction, evidence.reading
    if prediction is None or last is None:
        return None
    if evidence.is_fresh and last.kind == "cgm":
        return _by_sensor(evidence, prediction) or _no_low(evidence, prediction, found)
    if last.kind == "fingerstick" and evidence.age_s < FINGERSTICK_WARNS_S:
        # A fingerstick near a low may have caused a warning, which must not turn into "ok" just because time passes.
        # Nor may an old one speak against an alert that is still active.
        may_age = (
            found.keys().isdisjoint(("no_data", "urgent_high")) and evidence.excess_mg_dl("low") < -_NEAR_LOW_MG_DL
        )
        is_recent = evidence.is_fresh or (may_age and evidence.age_s < FINGERSTICK_SPEAKS_S)
        return _by_meter(evidence, prediction) or (_no_low(evidence, prediction, found) if is_recent else None)
    return None


def _by_sensor(evidence: Evidence, prediction: ForecastRisks) -> _Verdict | None:
    if low_at_s := evidence.low_soon_at_s:
        return _expected(low_at_s, evidence)
    if (risk := prediction.risk("low", evidence.settings.low_mg_dl, CHECK_AHEAD_MIN)) < SENSOR_POSSIBLE_P:
        return None
    return "low_possible", _POSSIBLE, _sentence(phrases.chance(risk, "low", CHECK_AHEAD_MIN, evidence))


def _by_meter(evidence: Evidence, prediction: ForecastRisks) -> _Verdict | None:
    """A forecast from fingersticks is too uncertain to name a time, so this only says that a low is possible."""
    risk = prediction.risk("band_low", evidence.settings.low_mg_dl, CHECK_AHEAD_MIN)
    if risk < METER_POSSIBLE_P and not (evidence.low_soon_at_s and evidence.age_s < FINGERSTICK_SPEAKS_S):
        return None
    advice = "Measure again within the hour." if evidence.is_fresh else _ONLY_A_FINGERSTICK
    return "low_possible", _POSSIBLE, f"{_last_reading(evidence)} {phrases.acting_insulin(evidence)}{advice}"


def _no_low(evidence: Evidence, prediction: ForecastRisks, found: Mapping[str, Finding]) -> _Verdict:
    since = "" if evidence.is_fresh else _last_reading(evidence)
    if finding := found.get("high_soon"):
        return "high_expected", "High expected soon", _sentence(wording.forecast("high_soon", finding, evidence))
    if evidence.excess_mg_dl("high") > 0:  # the high raised no alert, because it is a spike or an old fingerstick
        return "unknown", "High at the last reading", f"{_last_reading(evidence)} {_ONLY_A_FINGERSTICK}"
    # Predicting a high may lead to a dose, so it needs a fresh reading and must not rest on an assumed meal.
    is_sure = evidence.is_fresh and not prediction.forecast.without_meal.size
    if is_sure and prediction.forecast.untreated[: 60 // STEP_MIN + 1].max() > evidence.settings.high_mg_dl:
        return "high_expected", "High expected within the hour", "That is if nothing is done."
    return "ok", "No low expected in the next hour", since


def _unknown(evidence: Evidence, found: Mapping[str, Finding]) -> _Verdict:
    if not evidence.is_fresh and evidence.uses_sensor and (expected := wording.expected_silence(evidence)):
        last = _last_reading(evidence) if evidence.reading else ""
        return "unknown", expected, f"Glucose is not known, and a low would go unseen. {last}"
    if evidence.reading is None:
        return "unknown", "No reading yet", "There is no forecast until a sensor reads or a fingerstick is logged."
    if evidence.is_fresh:
        return "unknown", "No forecast at the moment", f"{_last_reading(evidence)} A measured low will still ring."
    if evidence.screen.is_stuck and evidence.reading.kind == "cgm":
        return "unknown", "Glucose is not known", f"The sensor only repeats itself. {_ONLY_A_FINGERSTICK}"
    return "unknown", "Glucose is not known", f"{_last_reading(evidence)} {_ONLY_A_FINGERSTICK}"


def _usual_meal_with_last_dose(evidence: Evidence) -> Event | None:
    """The person's word that they ate. It says nothing about a dose that was taken well after that meal."""
    if not (doses := between(evidence.recent.boluses, 0.0, evidence.now_s)):
        return None
    dosed_s = doses[-1].time_s
    meals = between(evidence.recent.usual_meals, dosed_s - MEAL_BEFORE_S, min(dosed_s + MEAL_AFTER_S, evidence.now_s))
    return meals[-1] if meals else None


def _assumed_meal(evidence: Evidence) -> str:
    """For someone who logs no meals, the model assumes a meal with each dose. This says what happens without it."""
    if evidence.prediction is None or not (forecast := evidence.prediction.forecast).without_meal.size:
        return ""
    if meal := _usual_meal_with_last_dose(evidence):
        return f"Ate as usual at {when(meal.time_s, evidence)}. A meal that matches the last dose is assumed."
    is_under = forecast.without_meal < evidence.settings.low_mg_dl
    if not is_under.any():
        return "The usual meal is assumed with the last dose. No low is expected without it either."
    low_at_s = forecast.time_s + (int(is_under.argmax()) - 1) * STEP_MIN * MINUTE_S
    without = f"by {when(low_at_s, evidence)}" if low_at_s > evidence.now_s else "by now"
    return f"The usual meal is assumed with the last dose. If it was not eaten, glucose may be low {without}."


def _last_reading(evidence: Evidence) -> str:
    return f"The last reading was {reading(evidence.reading, evidence)}."


def _sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:]}."
