"""A profile's schedule, laid out over days."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.therapy import Therapy
from glycast.domain.times import parse_time
from glycast.formats.nightscout.profile import Plan, Profile, schedule

BERLIN = ZoneInfo("Europe/Berlin")
PROFILE = Profile(0, 0.0, "usual", {"usual": Plan(((0, 0.8), (6 * 3600, 0.5)), BERLIN, Therapy())})


@pytest.mark.parametrize("day", ["2026-03-27", "2026-10-23"])
def test_the_last_rate_is_the_one_on_the_clock_whenever_a_span_across_a_change_of_clocks_begins_and_ends(day):
    first_s = parse_time(f"{day}T00:28:00Z")
    for start_s in (first_s + 3600 * hours for hours in range(48)):
        for end_s in (start_s + 3600 * hours - 1500 for hours in range(1, 73)):
            *_, last = schedule([PROFILE], [], start_s, end_s, BERLIN)
            assert last.rate_u_h == (0.8 if datetime.fromtimestamp(end_s, BERLIN).hour < 6 else 0.5)
