"""What each app's treatments say of the pump's rate. The documents have the fields that the app's source gives them."""

from datetime import UTC, datetime

import pytest

from glycast.domain.times import format_time
from glycast.formats.nightscout.therapy import combine, read_document
from glycast.formats.pump import Scheduled

START_S = datetime(2026, 3, 14, 8, tzinfo=UTC).timestamp()


def treatment(minute, event_type, **fields):
    return {"created_at": format_time(START_S + minute * 60), "eventType": event_type} | fields


def profile(rate_u_h, minute=-10_000):
    return {"startDate": format_time(START_S + minute * 60), "store": {"A": {"basal": rate_u_h, "timezone": "UTC"}}}


def changes(*documents, **options):
    """Each minute of four hours in which the rate changes, and to what. The documents' order must not matter."""
    found = []
    for listed in (documents, documents[::-1]):
        read = [read_document(origin, document) for origin, document in enumerate(listed)]
        records = combine(read, START_S, START_S + 240 * 60, UTC, **options).records
        rates = [record for record in records if record.kind == "basal_rate"]
        assert [rate.id for rate in rates] == [f"ns:basal:{rate.time_s * 1000:.0f}" for rate in rates]
        pairs = zip(rates, [None, *(rate.value for rate in rates)], strict=False)
        found.append({(rate.time_s - START_S) / 60: rate.value for rate, before in pairs if rate.value != before})
    assert found[0] == found[1]
    return found[0]


def loop_suspension(minute, minutes):
    return treatment(minute, "Temp Basal", temp="absolute", rate=0, absolute=0, duration=minutes, reason="suspend")


def tandem(minute, event_type, **fields):
    return treatment(minute, event_type, enteredBy="Pump (tconnectsync)", **fields)


def tandem_rate(minute, rate_u_h, minutes=5.0, reason="Algorithm"):
    return tandem(minute, "Temp Basal", absolute=rate_u_h, rate=rate_u_h, duration=minutes, reason=reason)


def test_a_loop_pump_that_is_still_suspended_gives_nothing():
    assert changes(profile(1), loop_suspension(30, 0)) == {0: 1, 30: 0}


@pytest.mark.parametrize("is_first_version_kept", [False, True])
def test_loop_s_suspension_ends_when_it_is_posted_again_with_its_length(is_first_version_kept):
    first = [loop_suspension(30, 0)] * is_first_version_kept
    assert changes(profile(1), *first, loop_suspension(30, 45)) == {0: 1, 30: 0, 75: 1}


def test_a_resume_in_the_last_moment_gets_the_step_of_the_schedule_that_starts_then():
    steps = [{"time": "00:00", "value": 1}, {"time": "12:00", "value": 2}]
    assert changes(profile(steps), loop_suspension(30, 210)) == {0: 1, 30: 0, 240: 2}


def test_a_zero_rate_of_no_length_and_no_reason_only_cancels():
    rates = [
        treatment(at, "Temp Basal", absolute=rate, duration=lasts) for at, rate, lasts in ((10, 2, 30), (20, 0, 0))
    ]
    assert changes(profile(1), *rates) == {0: 1, 10: 2, 20: 1}


@pytest.mark.parametrize(
    ("suspend", "resume"),
    [
        (tandem(30, "Basal Suspension", reason="UserAborted"), tandem(90, "Basal Resume", reason="Basal resumed")),
        (treatment(30, "Note", notes="PumpSuspend"), treatment(90, "Note", notes="PumpResume")),
        (
            treatment(30, "Note", _type="PumpSuspend", notes="PumpSuspend 722 "),
            treatment(90, "Note", _type="PumpResume", notes="PumpResume 722 "),
        ),
        (treatment(30, "Suspend Pump"), treatment(90, "Resume Pump")),
        (
            treatment(30, "Temp Basal", absolute=0, duration=4800, type="PUMP_SUSPEND"),
            treatment(90, "Temp Basal", duration=0),
        ),
    ],
    ids=["tconnectsync", "Trio", "OpenAPS", "Careportal", "AndroidAPS"],
)
def test_each_app_s_suspension_lasts_until_its_resume(suspend, resume):
    running = treatment(20, "Temp Basal", absolute=2, duration=120)
    assert changes(profile(1), running, suspend) == {0: 1, 20: 2, 30: 0}
    assert changes(profile(1), running, suspend, resume) == {0: 1, 20: 2, 30: 0, 90: 1}


def test_a_suspension_with_no_resume_does_not_hide_later_rates():
    """With only its BASAL feature on, tconnectsync uploads suspensions and no resumes."""
    stopped = [tandem(12, "Basal Suspension"), tandem_rate(15, 0, reason="Suspended")]
    assert changes(profile(1), tandem_rate(10, 2), *stopped, tandem_rate(60, 0.4)) == {
        0: 1, 10: 2, 12: 0, 60: 0.4, 65: 1,
    }  # fmt: skip


@pytest.mark.parametrize("minutes", [None, 0.05])
def test_the_last_rate_of_a_tandem_sync_holds_for_its_five_minutes(minutes):
    rates = [tandem_rate(at, rate_u_h, minutes) for at, rate_u_h in ((20, 0), (25, 0), (30, 0.4))]
    assert changes(profile(1), tandem(5, "Basal Suspension"), *rates) == {0: 1, 5: 0, 30: 0.4, 35: 1}


def test_a_suspension_from_before_the_span_counts_unless_a_rate_has_ended_it():
    zero, running = (treatment(-60, "Temp Basal", absolute=rate_u_h, duration=30) for rate_u_h in (0, 2))
    cancelled = treatment(-10, "Temp Basal", duration=0)
    assert changes(profile(1), loop_suspension(-120, 0), zero, cancelled) == {-120: 0}
    assert changes(profile(1), loop_suspension(-120, 0), running, cancelled) == {0: 1}


KNOWN = [Scheduled(0, START_S + minute * 60, rate_u_h) for minute, rate_u_h in ((-90, 0.4), (-30, 0.5), (60, 0.6))]


def test_a_known_schedule_holds_until_the_first_profile_starts():
    assert changes(profile(1, minute=100)) == {0: 1}
    assert changes(profile(1, minute=100), known_schedule=KNOWN) == {0: 0.5, 60: 0.6, 100: 1}
    assert changes(profile(1, minute=30), known_schedule=KNOWN) == {0: 0.5, 30: 1}
    assert changes(profile(1, minute=300), known_schedule=KNOWN) == {0: 0.5, 60: 0.6}
    assert changes(profile(1), known_schedule=KNOWN) == {0: 1}


def test_with_no_profile_a_known_schedule_lies_under_rates_and_switches():
    half = treatment(50, "Temp Basal", percent=-50, duration=20)
    switch = treatment(100, "Profile Switch", profileJson='{"basal": 2}', duration=30)
    assert changes(half, switch, known_schedule=KNOWN) == {0: 0.5, 50: 0.25, 60: 0.3, 70: 0.6, 100: 2, 130: 0.6}
