"""The two curves of a published forecast: "if you do nothing" and "as you usually go on"."""

from collections.abc import Mapping
from typing import Any

from glycast.times import MINUTE_S, parse_time
from glycast.units import from_mg_dl

# The payload's names for a curve's middle and for the edges of its band.
USUAL = ("mean", "lower", "upper")
UNTREATED = ("untreated", "untreated_lower", "untreated_upper")


def expected_low_s(forecast: Mapping[str, Any], low_mg_dl: float, now_s: float) -> float | None:
    """When the untreated curve is first under this level, from now on. None if never, or if it has expired."""
    if "untreated" not in forecast or now_s > parse_time(forecast["expires"]):
        return None
    start_s, step_s = parse_time(forecast["time"]), forecast["step_min"] * MINUTE_S
    low = from_mg_dl(low_mg_dl, forecast["unit"])
    times_s = (start_s + index * step_s for index, value in enumerate(forecast["untreated"]) if value < low)
    return next((max(time_s, now_s) for time_s in times_s if time_s > now_s - step_s), None)
