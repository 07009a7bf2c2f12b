"""What the one line says, in the cases in which the page's own used to be wrong."""

import re
from datetime import time
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from glycast.commands.scenario import Scenario, Step
from glycast.domain.times import format_time, parse_time
from glycast.settings import AlertSettings, Night, PersonSettings
from support.expectations import Published, population_forecaster

START_S = parse_time("2026-01-14T12:00:00Z")


def sent(minute, kind, value, dated=None, **more):
    date = format_time(START_S + 60 * (minute if dated is None else dated))
    return [Step(START_S + 60 * minute, "send", [{"time": date, "kind": kind, "value": value, **more}])]


def sensor(*values):
    return [step for index, value in enumerate(values) for step in sent(5 * index, "cgm", value)]


def play(*parts, until=0, night=None):
    steps = sorted((step for part in parts for step in part), key=lambda step: step.time_s)
    end_s = max([START_S + 60 * until, *(step.time_s + 10 for step in steps)])
    person = PersonSettings(zone=ZoneInfo("UTC"), night=night)
    return Published(Scenario("", person, START_S, end_s, steps), population_forecaster())


def said_at(played, minute):
    return [body for at, name, body in played.messages if name == "assessment" and at <= minute + 0.2][-1]


LEVEL = (140, 142, 139, 141, 143, 140, 142, 141)


def test_there_is_no_forecast_without_a_reading():
    played = play(sent(0, "bolus", 4), sent(1, "carbs", 40), until=70)
    assert not played.on("forecast") and not played.on("outlook")
    assert {each["state"] for each in played.on("assessment")} == {"unknown"}


def test_the_curves_expire_when_the_only_reading_is_deleted():
    played = play(sent(0, "fingerstick", 150, id="a"), [Step(START_S + 120, "send", [{"id": "a", "deleted": True}])])
    assert (said_at(played, 0)["state"], said_at(played, 2)["headline"]) == ("ok", "No reading yet")
    for name in ("forecast", "outlook"):
        assert parse_time(played.on(name)[-1]["expires"]) < START_S + 120


def test_it_is_renewed_before_it_expires_and_turns_unknown_as_the_sensor_falls_silent():
    played = play(sensor(*LEVEL), until=200)
    said = played.on("assessment")
    assert all(later["time"] < each["expires"] for each, later in pairwise(said))
    assert [said_at(played, minute)["state"] for minute in (35, 54, 56, 200)] == ["ok", "ok", "unknown", "unknown"]


def test_for_a_meter_user_only_a_fingerstick_can_tell_after_some_hours():
    played = play(sent(0, "fingerstick", 190), until=200)
    assert said_at(played, 60)["state"] == "ok"
    assert (said_at(played, 200)["state"], said_at(played, 200)["fresh"]) == ("unknown", False)
    assert said_at(played, 200)["detail"].endswith("Only a fingerstick can tell.")


def test_whoever_logs_no_meals_is_told_that_one_is_assumed_and_what_follows_without_it():
    meals_min = [-1440 * day + 300 * meal for day in range(1, 11) for meal in range(3)]
    history = [sent(0, kind, value, at) for at in meals_min for kind, value in (("fingerstick", 150), ("bolus", 7))]
    said = said_at(play(*history, sent(1, "fingerstick", 150), sent(2, "bolus", 7)), 2)
    assert said["state"] != "low_expected"
    assert re.search(r"usual meal is assumed.*If it was not eaten, glucose may be low by 1\d:\d\d", said["detail"])


@pytest.mark.parametrize(("ate_min", "is_this_meal"), [(2, True), (-20, True), (-120, False)])
def test_ate_as_usual_answers_the_doubt_about_its_own_dose_and_moves_no_forecast(ate_min, is_this_meal):
    meals_min = [-1440 * day + 300 * meal for day in range(1, 11) for meal in range(3)]
    history = [sent(0, kind, value, at) for at in meals_min for kind, value in (("fingerstick", 150), ("bolus", 7))]
    dosed = [*history, sent(1, "fingerstick", 150), sent(2, "bolus", 7)]
    played = play(*dosed, sent(3, "note", None, ate_min, detail="Ate as usual"), until=12)
    detail = said_at(played, 4)["detail"]
    assert ("Ate as usual at" in detail, "If it was not eaten" in detail) == (is_this_meal, not is_this_meal)
    assert played.on("forecast")[-1]["untreated"] == play(*dosed, until=12).on("forecast")[-1]["untreated"]


@pytest.mark.parametrize("per_reading", [5, 8, 12, 16])
def test_a_steady_fall_has_one_time_which_is_not_late(per_reading):
    falling = range(200, 60, -per_reading)
    played = play(sensor(*[200, 201] * 6, *falling))
    truly_s = START_S + 60 * (60 + 5 * 130 / per_reading)
    warnings = [each for each in played.on("alert") if each["kind"] == "low_soon" and each["state"] != "cleared"]
    assert warnings
    for warning in warnings:
        said = said_at(played, (parse_time(warning["time"]) - START_S) / 60)
        assert said["low_at"] == warning.get("low_at")
        assert not said["low_at"] or truly_s - 900 < parse_time(said["low_at"]) <= truly_s + 120
        assert (
            len(set(re.findall(r"(?:about|by) (\d\d:\d\d)", said["headline"] + said["detail"] + warning["message"])))
            <= 1
        )


def test_an_active_alert_follows_the_readings_and_says_their_age():
    played = play(sensor(90, 78, 66, 61), until=30)
    messages = [alert["message"] for each in played.on("alerts") for alert in each["active"] if alert["kind"] == "low"]
    assert messages[:3] == ["Low: 66 mg/dL at 12:10.", "Low: 61 mg/dL at 12:15.", "Low: 61 mg/dL at 12:15, 10 min ago."]


def test_the_record_counts_the_lows_of_a_backfill_at_once():
    history = [
        sent(0, "cgm", 55 + minute % 3 if 600 < minute < 800 else 120 + minute % 7, -minute)
        for minute in range(2000, 0, -5)
    ]
    record = play([Step(START_S, "send", [step.argument[0] for (step,) in history])]).on("record")[-1]
    assert (record["dips"], record["lows"]) == (1, 0)


def test_a_fingerstick_near_a_low_does_not_turn_reassuring_as_it_ages():
    played = play(sent(0, "fingerstick", 81), until=130)
    assert {said_at(played, minute)["state"] for minute in range(21, 130)} <= {"unknown", "low_possible"}


def test_in_a_low_that_has_levelled_off_the_trend_does_not_put_its_start_ages_ago():
    played = play(sensor(90, 80, 70, *[62] * 60))
    assert min(parse_time(each["low_at"]) for each in played.on("assessment") if each["low_at"]) >= START_S


def test_hours_after_a_fall_that_ended_in_silence_the_low_is_not_said_to_lie_ahead():
    played = play(sent(0, "bolus", 8), sensor(*range(205, 59, -12)), until=260)
    said, (*_, listed) = said_at(played, 260), played.on("alerts")
    assert said["headline"] == "Low expected by now" and "Only a fingerstick can tell" in said["detail"]
    assert any("expect to be under 70 mg/dL by now" in each["message"] for each in listed["active"])


@pytest.mark.parametrize(
    ("night", "hours"),
    [(None, ["23:00", "07:00"]), (Night(time(19, 30), time(6), AlertSettings()), ["19:30", "06:00"])],
)
def test_tonight_s_risk_is_for_the_person_s_own_night(night, hours):
    tonight = play(sensor(*LEVEL), night=night).on("outlook")[-1]["night"]
    assert [tonight[edge][11:16] for edge in ("start", "end")] == hours


def test_tonight_s_risk_is_also_given_for_the_person_s_own_low_level():
    usual, lower, higher = (
        play(sensor(*LEVEL), night=Night(time(23), time(7), AlertSettings(low_mg_dl=level))).on("outlook")[-1]["night"]
        for level in (70, 60, 95)
    )
    assert [each["threshold"] for each in (usual, lower, higher)] == [70, 60, 95]
    assert lower["p_low"] == higher["p_low"] == usual["p_low"] == usual["p_under_threshold"]
    assert lower["p_under_threshold"] < usual["p_low"] < higher["p_under_threshold"]
