"""What happened in the time that the page shows. Only the reading is done on the gateway's loop."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, between
from glycast.domain.times import DAY_S, HOUR_S
from glycast.gateway.plugins.interface import Host
from glycast.history.stories import MARGIN_S, AlertStory, stories_of
from glycast.history.wording import outcome, story_lines
from glycast.integrations.page.deletions import Deletions
from glycast.integrations.page.entries import SMALL_WITHIN_S, sensor_points, shown_entries, shown_value
from glycast.report.amounts import is_pumping, rate_changes
from glycast.report.lows import low_stretches
from glycast.report.records import LEAD_IN_S
from glycast.report.trace import trace_of

LONGEST_SPAN_H = 26  # a day on which the clocks go back has 25 hours, and in one zone 26
_TOTALS = {"carbs_g": "carbs", "rapid_u": "bolus", "long_acting_u": "basal"}


def past_span(host: Host, person: str, from_s: float, until_s: float) -> dict[str, Any]:
    """From `from_s` up to, but without, `until_s`. So an entry at midnight belongs to one day only."""
    if not 0 < until_s - from_s <= LONGEST_SPAN_H * HOUR_S:
        raise GlycastError(f"until must be later than from, by {LONGEST_SPAN_H} hours at most")
    last_s = math.nextafter(until_s, 0)
    return _span(host, person, from_s, last_s, last_s, limits_at_s=(from_s + until_s) / 2) | {"until_s": until_s}


def recent_span(host: Host, person: str) -> dict[str, Any]:
    """The last 24 hours. Entries that are dated ahead are listed too, or a wrong date could not be corrected."""
    now_s = host.now_s()
    return _span(host, person, now_s - DAY_S, now_s, math.inf, limits_at_s=now_s)


def _span(
    host: Host, person: str, from_s: float, until_s: float, listed_until_s: float, limits_at_s: float
) -> dict[str, Any]:
    now_s, zone = host.now_s(), host.zone(person)
    # The events around the span tell the pump's rate at its start, whether it ends in a gap, and which doses are small.
    events = host.events(person, from_s - DAY_S, listed_until_s + SMALL_WITHIN_S)
    elapsed_s = min(until_s, now_s)
    limits = host.settings.people[person].alerts_at(limits_at_s, zone)
    taken = [event for event in events if event.is_modelled and event.time_s <= elapsed_s]  # this leaves priming out
    pump = _pump(host, person, taken, from_s, elapsed_s)
    return {
        "from_s": from_s,
        "until_s": until_s,
        "limits": {"low": limits.low_mg_dl, "high": limits.high_mg_dl},
        "sensor": sensor_points(between(events, from_s, listed_until_s)),
        "entries": shown_entries(events, from_s, listed_until_s, now_s),
        "deleted": Deletions(host, person).shown(from_s, listed_until_s),
        **_glucose(events, from_s, elapsed_s, limits.low_mg_dl),
        "pump": pump,
        "totals": _totals(between(taken, from_s, elapsed_s), pump),
        "alerts": _alerts(host, person, from_s, listed_until_s),
        "log_since_s": host.alert_log_since_s(person),
    }


def _glucose(events: Sequence[Event], from_s: float, until_s: float, low_mg_dl: float) -> dict[str, Any]:
    readings = [event for event in between(events, from_s, until_s) if event.is_reading]
    by_time = {reading.time_s: reading for reading in sorted(readings, key=lambda each: -each.value)}
    trace = trace_of(events)
    lows = low_stretches(trace.between(math.nextafter(from_s, 0), until_s), low_mg_dl)
    # Without a sensor reading since the day before, this is a meter's day, and its silences are no gaps.
    gaps = trace.gaps(from_s, until_s) if len(trace) and from_s < until_s else []
    return {
        "lowest": shown_value(min(readings, key=lambda each: each.value)) if readings else None,
        "highest": shown_value(max(readings, key=lambda each: each.value)) if readings else None,
        "low_s": sum(low.low_s for low in lows),
        "lows": [
            {
                "from_s": low.start_s,
                "until_s": low.end_s,
                "low_s": low.low_s,
                "lowest": shown_value(by_time[low.lowest_s]),
            }
            for low in lows
        ],
        "gaps": [{"from_s": gap.start_s, "until_s": gap.end_s} for gap in gaps],
    }


def _pump(host: Host, person: str, taken: Sequence[Event], from_s: float, until_s: float) -> list[dict[str, float]]:
    """The stretches in which the pump's rate is known, by the report's rules. `taken` begins a day before the span."""
    if from_s >= until_s or not is_pumping(between(taken, min(from_s, until_s - DAY_S), until_s)):
        return []
    rates = [event for event in taken if event.kind == "basal_rate"]
    # Most pumps set a standing rate every day, which spares reading the week before.
    if not any(rate.time_s <= from_s and not rate.minutes for rate in rates):
        rates = [event for event in host.events(person, from_s - LEAD_IN_S, until_s) if event.kind == "basal_rate"]
    return [
        {"from_s": max(start_s, from_s), "until_s": end_s, "u_per_h": u_per_h}
        for (start_s, u_per_h), (end_s, _) in pairwise([*rate_changes(rates, until_s), (until_s, math.nan)])
        if end_s > max(start_s, from_s) and not math.isnan(u_per_h)
    ]


def _totals(taken: Sequence[Event], pump: Sequence[Mapping[str, float]]) -> dict[str, float]:
    totals = {name: sum(event.value for event in taken if event.kind == kind) for name, kind in _TOTALS.items()}
    return totals | {"pump_u": sum(each["u_per_h"] * (each["until_s"] - each["from_s"]) / HOUR_S for each in pump)}


def _alerts(host: Host, person: str, from_s: float, until_s: float) -> list[dict[str, Any]]:
    zone = host.zone(person)
    active = {alert["id"] for alert in host.latest(person).get("alerts", {}).get("active", ())}

    def end_s(story: AlertStory) -> float | None:
        """None while it holds. A notice has no end, and nor has an alert that outlasts the part of the log read."""
        return story.ended_s or (None if story.id in active else story.entries[-1].time_s)

    return [
        {
            "id": story.id,
            "title": story.title,
            "loud": story.is_loud,
            "time_s": story.since_s,
            "until_s": end_s(story),
            "rings_s": [ring.time_s for ring in story.rings],
            "outcome": outcome(story),
            "lines": [line._asdict() for line in story_lines(story, zone)],
        }
        for story in stories_of(host.alert_log(person, from_s - MARGIN_S, until_s + MARGIN_S), until_s=until_s)
        if (end_s(story) or math.inf) >= from_s
    ]
