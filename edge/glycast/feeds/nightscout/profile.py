"""The scheduled basal, which is in no treatment: it is rebuilt from profiles and profile switches."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

from glycast.errors import GlycastError
from glycast.feeds.moments import moment_in
from glycast.feeds.nightscout.treatments import duration_min, treatment_time_s
from glycast.feeds.pump import Scheduled
from glycast.feeds.record import number_in, text_in
from glycast.times import DAY_S, HOUR_S
from glycast.zones import find_zone

Steps = tuple[tuple[float, float], ...]  # seconds after local midnight, and units an hour
UNTOUCHED_STEPS: Steps = ((0.0, 0.1),)  # what a new site's profile editor saves; people with pens never change it


class Plan(NamedTuple):
    steps: Steps
    zone: tzinfo | None


class Profile(NamedTuple):
    origin: int
    time_s: float
    default: str
    plans: dict[str, Plan]


class Switch(NamedTuple):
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
        time_s = 0.0  # the editor's own default is 1970
    store = document["store"] if isinstance(document.get("store"), dict) else {"": document}
    plans = {" ".join(name.lower().split()): _plan(entry) for name, entry in store.items()}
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
    return Switch(time_s, time_s + (duration_min(document) * 60 or float("inf")), name, plan, factor, shift_s, origin)


def schedule(
    profiles: Sequence[Profile], switches: Sequence[Switch], start_s: float, end_s: float, zone: tzinfo
) -> Iterator[Scheduled]:
    """The rate at start_s and at each step up to end_s. `zone` is for a profile that names none."""
    profiles, switches = sorted(profiles, key=lambda p: p.time_s), sorted(switches, key=lambda s: s.time_s)
    changes = {p.time_s for p in profiles} | {t for switch in switches for t in (switch.time_s, switch.end_s)}
    for from_s, to_s in pairwise([start_s, *sorted(t for t in changes if start_s < t < end_s), end_s]):
        profile = next((p for p in reversed(profiles) if p.time_s <= from_s), profiles[0] if profiles else None)
        switch = next((s for s in reversed(switches) if s.time_s <= from_s < s.end_s), None)
        if switch and profile and not switch.plan and switch.time_s < profile.time_s <= from_s:
            switch = None  # a newer profile ends a switch that only named the old one
        plan = switch.plan if switch else None
        if profile and not plan:
            plan = profile.plans.get(switch.name if switch else profile.default) or profile.plans.get(profile.default)
        source = switch or profile
        if source and plan and plan.steps and plan.steps != UNTOUCHED_STEPS:
            factor, shift_s = (switch.factor, switch.shift_s) if switch else (1.0, 0.0)
            for time_s, rate_u_h in _steps_between(plan.steps, plan.zone or zone, shift_s, from_s, to_s):
                yield Scheduled(source.origin, time_s, rate_u_h * factor)


def _steps_between(steps: Steps, zone: tzinfo, shift_s: float, from_s: float, to_s: float) -> list[tuple[float, float]]:
    midnight = datetime.combine(datetime.fromtimestamp(from_s - DAY_S * 2, zone).date(), time(), zone)
    days = range(int((to_s - from_s) / DAY_S) + 4)
    laid_out = sorted(
        ((midnight + timedelta(day, (seconds + shift_s) % DAY_S)).timestamp(), rate_u_h)
        for day in days
        for seconds, rate_u_h in steps
    )
    in_force = [rate_u_h for time_s, rate_u_h in laid_out if time_s <= from_s][-1]
    return [(from_s, in_force), *(step for step in laid_out if from_s < step[0] < to_s)]


def _plan(entry: Any) -> Plan:
    if not isinstance(entry, dict):
        raise GlycastError("the profile is not a JSON object")
    basal = entry.get("basal")
    listed = basal if isinstance(basal, list) else [] if basal is None else [{"time": "00:00", "value": basal}]
    name = entry.get("timezone")
    # Loop writes ETC/GMT+5, which the zone database spells Etc/GMT+5.
    zone = find_zone(name.replace("ETC/", "Etc/")) if isinstance(name, str) and name else None
    return Plan(tuple(sorted(_step(step) for step in listed)), zone)


def _step(step: Any) -> tuple[float, float]:
    if not isinstance(step, dict) or (rate_u_h := number_in(step, "value")) is None:
        raise GlycastError("a step of the profile's basal has no value")
    hours, _, minutes = text_in(step, "time").partition(":")
    if hours.isdecimal() and minutes[:2].isdecimal():
        return int(hours[:2]) * HOUR_S + int(minutes[:2]) * 60, rate_u_h
    return number_in(step, "timeAsSeconds") or 0.0, rate_u_h
