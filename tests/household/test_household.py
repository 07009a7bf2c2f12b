"""A short run of the simulated household. `make soak` runs it at length."""

import functools
import logging
import tempfile
from collections import Counter
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from glycast.domain.times import parse_time
from household.chosen import limit_values
from household.home import PARTS_THAT_CAN_BREAK, Home
from household.life import LIMITS, Life
from household.truth import Limits
from household.world.choices import CHANGES

pytestmark = pytest.mark.slow
EVENING_S, UTC = parse_time("2026-01-12T21:00:00Z"), ZoneInfo("UTC")
SEEDS = range(60)


@pytest.fixture(autouse=True)
def no_tracebacks(caplog):
    caplog.set_level(logging.CRITICAL, "glycast")


@functools.cache
def lived(seed):
    """The troubles of one day, how often each promise had something to judge in it, and its last heartbeat."""
    with tempfile.TemporaryDirectory() as folder:
        life = Life(seed, Path(folder), days=1).live()
    return life.happened, life.home.judge.met, life.home.judge.beat_s


@pytest.mark.parametrize("seed", SEEDS)
def test_a_life(seed):
    assert lived(seed)[2] > 0


def test_every_trouble_occurs_in_those_lives():
    happened = sum((lived(seed)[0] for seed in SEEDS), Counter())
    assert happened.keys() == {
        *("a long high", "a high off the scale", "a note"),
        *("raised ketones", "normal ketones", "late ketones", "deleted ketones"),
        *("a day away", "a day away with readings", "a phone that does not come home"),
        *("a backlog in one piece", "a backlog in many pieces", "a backlog with the newest first"),
        *("a backlog in any order", "a backlog sent twice", "a backlog across a power cut"),
        *("history before the first reading", "history after the first reading"),
        *("a warm-up that ends well", "a warm-up that ends in silence"),
        *("a forgotten long-acting dose", "a doubled long-acting dose", "a long-acting dose in two parts"),
        *("the wrong pen", "a pump off for a shower", "a pump left suspended", "a loop at zero", "a failed set"),
        *CHANGES,
        "another time zone",
    }


def test_every_promise_has_something_to_judge_in_those_lives():
    met = sum((lived(seed)[1] for seed in SEEDS), Counter())
    assert met.keys() == {
        *("a low is heard", "a low is snoozed", "a low is left to the watcher"),
        *("a long high", "a high off the scale", "a stubborn high", "two highs at once", "raised ketones"),
        *("silence in a time away", "silence in a warm-up", "silence that outlasts its excuse"),
        *("a missed low", "a low in imported history", "notes"),
        *("a second long-acting dose", "the wrong pen", "a forgotten long-acting dose", "a pump left suspended"),
        *("a loop at zero", "a high with no insulin logged", "a logged alert"),
        *("a change of settings in mid-alert", "a quieter change"),
    }


def test_a_high_that_stood_under_a_stricter_limit_gets_no_all_clear_from_a_looser_one(tmp_path):
    with Home(tmp_path, EVENING_S - 8 * 3600, UTC) as home:
        home.send(home.reading("cgm", 252))
        for limits in (Limits(high=180), Limits()):
            home.wait(300)
            home.restart(day=limits)
            home.send(home.reading("cgm", 245))
        assert not home.screen.shown["alerts"]["active"]


def test_an_urgent_high_that_ends_just_as_the_sensor_spikes_gets_no_all_clear(tmp_path):
    with Home(tmp_path, EVENING_S - 8 * 3600, UTC) as home:
        for mg_dl in (*[308, 312] * 14, 301, 290, 274, 258, 240, 222, 209, 308):
            home.wait(300)
            home.send(home.reading("cgm", mg_dl))
        ended = [each.fields for each in home.screen.host.alert_log("me", 0) if each.fields.get("state") == "cleared"]
        assert [each.get("replaced_by") for each in ended if each["kind"] == "urgent_high"] == ["sensor"]


def test_a_missed_low_is_not_sent_again_if_its_words_change_as_a_snooze_ends(tmp_path):
    with Home(tmp_path, EVENING_S - 8 * 3600, UTC) as home:
        home.send(home.reading("cgm", 130))
        home.wait(12 * 3600)
        home.send(low := home.reading("cgm", 55, 11 * 3600), home.reading("cgm", 130))
        home.wait(low["at_s"] + 12 * 3600 + 1 - 450 - home.now_s)  # after 12 hours, the words gain a date
        home.snooze("missed_low", 7.5)
        home.wait(600)
        log = [each.fields for each in home.screen.host.alert_log("me", 0)]
        rings = [each["id"] for each in log if each["type"] == "alert" and each["kind"] == "missed_low"]
        assert len(rings) == 2
        assert sum(each["type"] == "delivery" and each.get("id") == rings[0] for each in log) == 1


def test_an_old_fingerstick_does_not_reassure_while_an_urgent_high_stands(tmp_path):
    with Home(tmp_path, EVENING_S - 8 * 3600, UTC) as home:
        home.change_on_page(limit_values("alerts", Limits(urgent_high=260)))
        for wait_min, mg_dl, age_min in ((1, 290, 0), (150, 286, 0), (39, 219, 25)):
            home.wait(60 * wait_min)
            home.send(home.reading("fingerstick", mg_dl, 60 * age_min))
        assert [each["kind"] for each in home.screen.shown["alerts"]["active"]] == ["urgent_high"]
        assert home.screen.shown["assessment"]["state"] != "ok"


@pytest.mark.parametrize("mg_dl", [43, 62])
@pytest.mark.parametrize("part", PARTS_THAT_CAN_BREAK)
def test_with_a_fault_in_any_one_part_a_measured_low_rings_or_the_heartbeat_stops(part, mg_dl, tmp_path):
    with Home(tmp_path, EVENING_S, UTC) as home:
        for value in (150, 148):
            home.send(home.reading("cgm", value))
            home.wait(86400 if value == 150 and part == "_record" else 300)
        home.break_part(part)
        for value in (130, 105, 80, mg_dl, mg_dl, 100, 75, mg_dl):
            home.wait(300)
            home.send(home.reading("cgm", value))
        titles = [push.title for _, push in home.phone.shown.values()]
        # The one thing that no other part can make up for is the rule for a mild low itself.
        assert any(title.startswith(("Low:", "Urgent low")) or title == "Low" for title in titles) != (
            (part, mg_dl) == ("low", 62)
        )
        is_vital = part in ("urgent_low", "low", "high", "urgent_high", "no_data", "alert_payload", "_alerts")
        assert (home.now_s - home.judge.beat_s > 600) == is_vital
        assert {each["source"] for each in home.gateway.health.problems} == {"alarm" if is_vital else "gateway"}
        home.break_part(None)
        home.wait(900)
        assert not home.gateway.health.problems and home.now_s - home.judge.beat_s < 300


class AnyOrderOfSteps(RuleBasedStateMachine):
    """Unlike a life, it knows nothing of bodies. Hypothesis shrinks a failure to a few steps, fit for a scenario."""

    @initialize(unit=st.sampled_from(["mg/dL", "mmol/L"]), feed=st.sampled_from(["mqtt", "upload"]))
    def move_in(self, unit, feed):
        self.folder = tempfile.TemporaryDirectory()
        self.home = Home(Path(self.folder.name), EVENING_S, UTC, unit, feed)
        self.mg_dl = 100

    def teardown(self):
        if hasattr(self, "home"):
            self.home.close()
            self.folder.cleanup()

    @rule(
        kind=st.sampled_from(["cgm", "cgm", "fingerstick"]),
        change=st.sampled_from([-35, -11, 9, 40]),
        minutes=st.sampled_from([1, 5, 15]),
    )
    def measure(self, kind, change, minutes):
        self.home.wait(60 * minutes)
        self.mg_dl = min(max(self.mg_dl + change, 45), 330)
        self.home.send(self.home.reading(kind, self.mg_dl))

    @rule(minutes=st.sampled_from([3, 25, 70]))
    def wait(self, minutes):
        self.home.wait(60 * minutes)

    @rule(
        kind=st.sampled_from(["urgent_low", "low", "low_soon", "urgent_high", "no_data"]),
        minutes=st.sampled_from([0, 7.5, 60]),
    )
    def snooze(self, kind, minutes):
        self.home.snooze(kind, minutes)

    @rule(mmol_l=st.sampled_from([0.3, 1.5, 3.2]), age_min=st.sampled_from([0, 100, 300]))
    def measure_ketones(self, mmol_l, age_min):
        self.home.wait(1)
        self.home.send(self.home.entry("ketones", mmol_l, 60 * age_min))

    @rule(warm_up_min=st.sampled_from([30, 120]))
    def start_a_sensor(self, warm_up_min):
        self.home.wait(1)
        self.home.send(self.home.entry("sensor_start", warm_up_min))

    @rule(night=st.sampled_from(LIMITS))
    def restart(self, night):
        self.home.restart(night=night)

    @rule(night=st.sampled_from(LIMITS), is_on_page=st.booleans())
    def change_limits(self, night, is_on_page):
        (self.home.change_on_page if is_on_page else self.home.edit_file)(limit_values("night", night))

    @rule(part=st.sampled_from(["disk", "broker", "phone"]), is_failing=st.booleans())
    def fail_or_mend(self, part, is_failing):
        self.home.set_failing(part, is_failing)

    @rule()
    def delete(self):
        self.home.delete_last_reading()


TestAnyOrderOfSteps = AnyOrderOfSteps.TestCase
TestAnyOrderOfSteps.settings = settings(
    max_examples=25, stateful_step_count=25, deadline=None, derandomize=True, database=None
)
