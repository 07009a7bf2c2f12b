"""Decides whether the end of an alert is an all-clear. That needs evidence; without it, the alert names a heir.

The heir is the kind that describes the situation from then on. It is the alert's own kind if nothing else does.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

from glycast.core.alerts.finding import Finding
from glycast.core.alerts.kinds import KINDS, LOWS, MEASURED, NOTICES, SENSOR_KINDS
from glycast.core.alerts.rules import missing_insulin, sensor
from glycast.core.alerts.rules.urgent_high import has_raised_ketones
from glycast.core.evidence.prediction import Evidence


class Ending(NamedTuple):
    """An alert that is no longer active, and what the rules find now."""

    kind: str
    last: Finding  # the alert's last finding
    since_s: float  # when the alert began
    found: Mapping[str, Finding]  # every kind that holds, even if it is switched off or outranked
    speaking: Container[str]  # the kinds that are active from now on
    has_failed: bool  # the alert's rule could not judge
    is_sensor_off: bool


def heir_of(ending: Ending, evidence: Evidence) -> str | None:
    """Returns the alert's `replaced_by`, or None for an all-clear."""
    if ending.kind in NOTICES:
        return None
    if ending.kind == "check_insulin":
        return _of_missing_insulin(ending, evidence)
    if ending.kind in SENSOR_KINDS:
        return _of_sensor(ending, evidence)
    if ending.kind == "urgent_high":
        return _of_urgent_high(ending, evidence)
    return _of_glucose(ending, KINDS[ending.kind].ladder or LOWS, evidence)


def _of_missing_insulin(ending: Ending, evidence: Evidence) -> str | None:
    if ending.kind in ending.found:
        return ending.kind if ending.kind in evidence.settings.off else "urgent_high"
    return None if not ending.has_failed and missing_insulin.is_answered(ending.last, evidence) else ending.kind


def _of_sensor(ending: Ending, evidence: Evidence) -> str | None:
    if (ending.is_sensor_off or not evidence.uses_sensor) and ending.last.cause != "never":
        return "check_glucose"
    if "no_data" in ending.found:
        return "no_data"
    return ending.kind if ending.has_failed or ending.kind in ending.found else None


def _of_urgent_high(ending: Ending, evidence: Evidence) -> str | None:
    """Only a new test can show that ketones are down, however old the last one is and whatever glucose does."""
    kind = ending.kind
    if ending.last.cause == "ketones":
        if ending.has_failed or kind in ending.found or has_raised_ketones(evidence):
            return kind
        if "high" not in ending.found:
            return None
    return _of_glucose(ending, KINDS[kind].covers, evidence) or (kind if has_raised_ketones(evidence) else None)


def _of_glucose(ending: Ending, ladder: tuple[str, ...], evidence: Evidence) -> str | None:
    kind, last, found, speaking = ending.kind, ending.last, ending.found, ending.speaking
    # A kind that is switched off can still be the replacement, because glucose is still past its threshold.
    unspoken = [each for each in ladder if each != kind and each in found and each in MEASURED]
    if heirs := [each for each in ladder if each in speaking] or unspoken:
        return heirs[-1]
    if sensor.unconfirmed_fingerstick(evidence):
        return "check_glucose" if kind != "check_glucose" else "sensor"
    is_answered = evidence.fingerstick and evidence.fingerstick.time_s >= ending.since_s
    if last.cause in sensor.ANSWERED_BY_METER and not is_answered:
        return "sensor"
    if not evidence.is_fresh:
        return "check_glucose" if "check_glucose" in speaking and ladder is LOWS else "no_data"
    if ladder is not LOWS and evidence.excess_mg_dl("high") > 0:  # a spike raises no `high`, but it clears none either
        return "sensor" if "sensor" in speaking else kind
    # It is no all-clear if the alert ended only because day or night settings began, or its rule cannot judge.
    is_rescheduled = kind in found or last.has_other_limit(evidence.threshold_mg_dl(kind))
    return kind if is_rescheduled or ending.has_failed or (last.risk and evidence.prediction is None) else None
