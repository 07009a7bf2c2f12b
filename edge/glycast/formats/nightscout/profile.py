"""Profiles and profile switches. They hold the therapy settings, and the basal schedule, which no treatment lists."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from math import inf, nextafter
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.events import MG_DL_PER_MMOL_L
from glycast.domain.therapy import Therapy
from glycast.domain.times import DAY_S, HOUR_S
from glycast.domain.zones import find_zone
from glycast.formats.nightscout.treatments import duration_min, treatment_time_s
from glycast.formats.pump import Scheduled
from glycast.formats.raw_event import number_in, text_in
from glycast.formats.timestamps import moment_in

Steps = tuple[tuple[float, float], ...]  # seconds after local midnight, and the value from then on
UNTOUCHED_STEPS: Steps = ((0.0, 0.1),)  # the basal that a new site's editor saves; people who use pens never change it
UNTOUCHED_SENSITIVITY_AND_RATIO = (100.0, 30.0)  # the same editor's defaults for these two settings
# A profile's `units` is often missing or wrong. A sensitivity beyond these limits is probably in the other unit.
LEAST_ISF_MG_DL, MOST_ISF_MMOL_L = 10.0, 30.0


class Plan(NamedTuple):
    """One named set of settings in a profile."""

    steps: Steps  # the basal schedule, in units an hour
    zone: tzinfo | None
    therapy: Therapy


class Profile(NamedTuple):
    """The plans that were saved together. They hold until the next profile starts."""

    origin: int
    time_s: float
    default: str
    plans: dict[str, Plan]


class Switch(NamedTuple):
    """A profile switch: it selects a plan by name or carries its own, and scales the basal by `factor`."""

    time_s: float
    end_s: float
    name: str
    plan: Plan | None
    factor: float
    shift_s: float
    origin: int


def is_profile(document: dict[str, Any]) -> bool:
    return isinstance(document.get("store"), dict) or ("basal" in document and "dia" in document)


def read_profile(origin: int, document: dict[str, Any]) -> Profile:
    try:
        time_s = moment_in(document, "startDate", "mills")
    except GlycastError:
        time_s = 0.0  # a profile with no date has always applied; the site's editor defaults to 1970 too
    store = document["store"] if isinstance(document.get("store"), dict) else {"": document}
    plans = {" ".join(name.lower().split()): _plan(entry, text_in(document, "units")) for name, entry in store.items()}
    default = text_in(document, "defaultProfile")
    return Profile(origin, time_s, default if default in plans else next(iter(plans), ""), plans)


def read_switch(origin: int, document: dict[str, Any]) -> Switch | None:
    if text_in(document, "eventType") != "profile switch":
        return None
    time_s, own = treatment_time_s(document), document.get("profileJson")
    try:
        plan = _plan(json.loads(own)) if isinstance(own, str) and own else None
    except (ValueError, RecursionError):
        raise GlycastError("the profile switch's profileJson is not JSON") from None
    shift = number_in(document, "timeshift") or 0.0
    shift_s = shift / 1000 if abs(shift) > 24 else shift * HOUR_S
    name = text_in(document, "originalProfileName") or text_in(document, "profile")
    factor = (number_in(document, "percentage") or 100) / 100
    # AndroidAPS states the length twice. `originalDuration` is in milliseconds in every version.
    lasts_s = max(number_in(document, "originalDuration") or 0.0, 0.0) / 1000 or duration_min(document) * 60
    return Switch(time_s, time_s + (lasts_s or inf), name, plan, factor, shift_s, origin)


def schedule(
    profiles: Sequence[Profile],
    switches: Sequence[Switch],
    start_s: float,
    end_s: float,
    zone: tzinfo,
    known: Sequence[Scheduled] = (),
) -> Iterator[Scheduled]:
    """Yields the scheduled rate at start_s and at each change up to end_s. Both lists must be in order of time.

    `zone` is used for a profile that names no time zone. `known` is used until a profile or a switch has started.
    """
    changes = {p.time_s for p in profiles} | {t for switch in switches for t in (switch.time_s, switch.end_s)}
    past_end_s = nextafter(end_s, inf)  # a step at the very end counts too
    for from_s, to_s in pairwise([start_s, *sorted(t for t in changes if start_s < t <= end_s), past_end_s]):
        profile, switch, plan = _in_force(profiles, switches, from_s)
        source = switch or profile
        if known and not (source and plan and source.time_s <= from_s):
            yield from _known_between(known, from_s, to_s)
        elif source and plan and plan.steps and plan.steps != UNTOUCHED_STEPS:
            factor, shift_s = (switch.factor, switch.shift_s) if switch else (1.0, 0.0)
            for time_s, rate_u_h in _steps_between(plan.steps, plan.zone or zone, shift_s, from_s, to_s):
                yield Scheduled(source.origin, time_s, rate_u_h * factor)


def therapy_in_force(profiles: Sequence[Profile], switches: Sequence[Switch], time_s: float) -> Therapy:
    """The person's usual settings at that time, ignoring temporary switches. Both lists must be in order of time."""
    _, switch, plan = _in_force(profiles, [switch for switch in switches if switch.end_s == inf], time_s)
    # A switch to 120% gives more insulin, so the sensitivity and the carb ratio are divided by 1.2.
    factor = switch.factor if switch else 1.0
    known = plan.therapy.known() if plan else {}
    return Therapy.from_plausible(**{name: round(value / factor, 2) for name, value in known.items()})


def _in_force(
    profiles: Sequence[Profile], switches: Sequence[Switch], time_s: float
) -> tuple[Profile | None, Switch | None, Plan | None]:
    """As in Nightscout's lib/profilefunctions.js, saving a profile ends every earlier switch."""
    profile = next((p for p in reversed(profiles) if p.time_s <= time_s), profiles[0] if profiles else None)
    switch = next((s for s in reversed(switches) if s.time_s <= time_s < s.end_s), None)
    if switch and profile and switch.time_s < profile.time_s <= time_s:
        switch = None
    plan = switch.plan if switch else None
    if profile and not plan:
        plan = profile.plans.get(switch.name if switch else profile.default) or profile.plans.get(profile.default)
    return profile, switch, plan


def _known_between(known: Sequence[Scheduled], from_s: float, to_s: float) -> Iterator[Scheduled]:
    if earlier := [step for step in known if step.time_s <= from_s]:
        yield max(earlier, key=lambda step: step.time_s)._replace(time_s=from_s)
    yield from (step for step in known if from_s < step.time_s < to_s)


def _steps_between(steps: Steps, zone: tzinfo, shift_s: float, from_s: float, to_s: float) -> list[tuple[float, float]]:
    midnight = datetime.combine(datetime.fromtimestamp(from_s - DAY_S * 2, zone).date(), time(), zone)
    # The days are counted on the calendar, since one on which the clocks go forward is short.
    days = range((datetime.fromtimestamp(to_s, zone).date() - midnight.date()).days + 1)
    laid_out = sorted(
        ((midnight + timedelta(day, (seconds + shift_s) % DAY_S)).timestamp(), rate_u_h)
        for day in days
        for seconds, rate_u_h in steps
    )
    in_force = [rate_u_h for time_s, rate_u_h in laid_out if time_s <= from_s][-1]
    return [(from_s, in_force), *(step for step in laid_out if from_s < step[0] < to_s)]


def _plan(entry: Any, units: str = "") -> Plan:
    if not isinstance(entry, dict):
        raise GlycastError("the profile is not a JSON object")
    name = entry.get("timezone")
    # Loop writes ETC/GMT+5, which the zone database spells Etc/GMT+5.
    zone = find_zone(name.replace("ETC/", "Etc/")) if isinstance(name, str) and name else None
    return Plan(_steps(entry.get("basal")), zone, _therapy(entry, text_in(entry, "units") or units))


def _therapy(entry: dict[str, Any], units: str) -> Therapy:
    sensitivity, ratio = _daily_mean(entry.get("sens")), _daily_mean(entry.get("carbratio"))
    if (sensitivity, ratio) == UNTOUCHED_SENSITIVITY_AND_RATIO and _steps(entry.get("basal")) == UNTOUCHED_STEPS:
        return Therapy()
    if "mmol" in units:
        isf_mg_dl = sensitivity * MG_DL_PER_MMOL_L if sensitivity <= MOST_ISF_MMOL_L else None
    else:
        isf_mg_dl = sensitivity if sensitivity >= (LEAST_ISF_MG_DL if units else MOST_ISF_MMOL_L) else None
    return Therapy.from_plausible(isf_mg_dl_per_u=isf_mg_dl, carb_ratio_g_per_u=ratio)


def _daily_mean(stated: Any) -> float:
    """The time-weighted mean of a daily schedule. A bad schedule gives 0, so that the basal can still be read."""
    try:
        steps = _steps(stated)
    except GlycastError:
        return 0.0
    around_the_clock = [*steps, (steps[0][0] + DAY_S, 0.0)] if steps else []
    return sum(value * (end_s - start_s) for (start_s, value), (end_s, _) in pairwise(around_the_clock)) / DAY_S


def _steps(stated: Any) -> Steps:
    """A schedule is a list of steps, or in old profiles one number."""
    listed = stated if isinstance(stated, list) else [] if stated is None else [{"time": "00:00", "value": stated}]
    return tuple(sorted(_step(step) for step in listed))


def _step(step: Any) -> tuple[float, float]:
    if not isinstance(step, dict) or (value := number_in(step, "value")) is None:
        raise GlycastError("a step of the profile's basal has no value")
    hours, _, minutes = text_in(step, "time").partition(":")
    if hours.isdecimal() and minutes[:2].isdecimal():
        return int(hours[:2]) * HOUR_S + int(minutes[:2]) * 60, value
    return number_in(step, "timeAsSeconds") or 0.0, value
