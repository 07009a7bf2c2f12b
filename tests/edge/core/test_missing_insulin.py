"""`check_insulin`: each cause in its variants, and the neighbouring cases in which nobody may be asked."""

import re
from datetime import time

import pytest

from glycast.commands.scenario import Step
from glycast.settings.away import Away
from support.scenarios import START_S, each_cadence, play, quiet, restart, rings, send, sensor, snooze

ASKS, DAY = ["check_insulin"], 1440
NEVER, ONCE = quiet(ASKS), {"at_most": 1, "of": ASKS}
NO_ALL_CLEAR = {"no_all_clear": ASKS}


def all_clear(first, last, says=""):
    return {"all_clear": ASKS, "from": first, "to": last, "says": says}


def asked(played):
    return [each for each in played.on("alert") if each["kind"] == "check_insulin"]


def history(kind, *entries, **fields):
    return [step for dated, value in entries for step in send(0, kind, value, dated, **fields)]


def daily(due=0, days=6, units=22, detail="glargine"):
    """The usual dose, which is next due at the minute `due`. The start is 00:30, and clocks go forward at minute 90."""
    doses = [(due - DAY * day + (0, 12, -9)[day % 3], units) for day in range(1, days + 1)]
    return history("basal", *doses, detail=detail)


def meter(*minutes):
    return [step for at in minutes for step in send(at, "fingerstick", 130 + at % 17)]


def level(until, **options):
    return sensor((0, 130), (until, 150), **options)


def dosed_meals(grams=60, units=6, dose_after=0, skip=()):
    times = [-ago for ago in (4100, 3700, 3200, 2700, 2200, 1700, 1300, 800, 400)]
    meals = history("carbs", *((at, grams + index) for index, at in enumerate(times)))
    doses = [(at + dose_after, units * (1 + index / 50)) for index, at in enumerate(times) if index not in skip]
    return meals + history("bolus", *doses)


def pump(rate=0.9):
    return send(0, "basal_rate", rate, -600)


def rise(**options):
    return sensor((0, 120), (15, 125), (90, 275), **options)


# A usual long-acting dose.


@pytest.mark.parametrize(("due", "units", "detail"), [(0, 22, "glargine"), (-30, 3.5, "tresiba"), (-90, 80, "")])
def test_a_forgotten_dose_is_asked_about_once_on_either_side_of_midnight(due, units, detail):
    played = play(daily(due, units=units, detail=detail), level(210, every=15))
    played.check(quiet(ASKS, 0, due + 119), rings(ASKS, due + 120, due + 130, "long-acting.*not logged"), ONCE)
    assert "long-acting dose" in played.on("assessment")[-1]["detail"]
    assert not asked(played)[0]["loud"]


def test_a_meter_user_is_asked_and_the_dose_answers():
    played = play(daily(days=3), meter(0), send(200, "basal", 22), until=400)
    played.check(rings(ASKS, 120, 130), all_clear(200, 200, "now logged"), ONCE)


@pytest.mark.parametrize(
    "dose",
    [
        send(110, "basal", 22),
        send(0, "basal", 22, -420),
        send(5, "basal", 8) + send(12, "basal", 14),
        send(5, "bolus", 22, detail="Lantus"),
        send(100, "basal", 22, 160),
        send(5, "basal", 22, id="a") + send(150, "basal", 22, 5, id="a", deleted=True) + send(152, "basal", 20, 5),
        pump(),
    ],
    ids=["late", "early", "split", "named", "dated ahead", "edited", "now on a pump"],
)
def test_a_dose_that_is_accounted_for_is_not_asked_about(dose):
    play(daily(), meter(0), dose, until=300).check(NEVER)


def test_a_deleted_dose_is_missing_again():
    doses = send(5, "basal", 22, id="a") + send(200, "basal", 22, 5, id="a", deleted=True)
    play(daily(), meter(0), doses, until=220).check(quiet(ASKS, 0, 200), rings(ASKS, 201, 210))


def test_the_evening_dose_does_not_stand_in_for_the_morning_one():
    played = play(daily(units=12), daily(720, units=9), meter(0), until=400)
    played.check(rings(ASKS, 120, 130, "about 00:30"), ONCE, NO_ALL_CLEAR)
    assert "stopped asking" in asked(played)[-1]["message"]


@pytest.mark.parametrize("doses", [daily(days=2), daily()[::2], []], ids=["new", "every other day", "never"])
def test_without_a_habit_nobody_is_asked(doses):
    play(doses, meter(0), until=300).check(NEVER)


def test_whoever_stops_logging_is_asked_twice():
    played = play(daily(days=7), meter(0), until=4 * DAY)
    played.check(rings(ASKS, 120, 130), rings(ASKS, DAY, DAY + 130), {"at_most": 2, "of": ASKS}, NO_ALL_CLEAR)
    assert not re.search(r"\blow\b", " ".join(each["message"] for each in asked(played)), re.IGNORECASE)


def test_the_usual_time_follows_the_change_of_clocks():
    doses = daily(450)  # 08:00 in winter, which today is the minute 390
    play(doses, meter(0), until=540).check(quiet(ASKS, 0, 500), rings(ASKS, 510, 520, "about 08:00"))


def test_after_a_journey_west_only_the_first_late_dose_is_asked_about():
    doses = [step for day in range(4) for step in send(300 + day * DAY, "basal", 22)]
    play(daily(), meter(0), doses, until=3 * DAY + 400).check(rings(ASKS, 120, 130), ONCE)


@pytest.mark.parametrize("is_taken", [True, False])
def test_a_dose_that_moves_between_two_times_is_one_dose(is_taken):
    early, late = 60, 360
    doses = [(at - DAY * day, 22) for day, at in enumerate([early, late, late, late, early, early], 1)]
    played = play(history("basal", *doses), meter(0), send(early, "basal", 22) if is_taken else [], until=600)
    played.check(*([NEVER] if is_taken else [rings(ASKS, early + 120, early + 130)]))


@pytest.mark.parametrize(("ago_days", "is_asked"), [(1, False), (6.9, False), (7.4, True)])
def test_a_weekly_insulin_is_missed_only_after_a_week(ago_days, is_asked):
    earlier = daily(-ago_days * DAY, days=5)
    played = play(earlier, send(0, "basal", 150, -ago_days * DAY, detail="Awiqli"), meter(0), until=200)
    played.check(rings(ASKS, 140, 155, "weekly") if is_asked else NEVER)


def test_a_bolus_in_place_of_the_dose_is_pointed_out():
    played = play(daily(), dosed_meals(), meter(0), send(3, "bolus", 22), until=140)
    played.check(rings(ASKS, 120, 130, "bolus of about its size is logged at 00:33"))


@pytest.mark.parametrize("was_taken", [True, False])
def test_after_a_time_away_the_upload_is_awaited(was_taken):
    away = (Away(frozenset(range(7)), time(0, 45), time(5, 30)),)  # until the minute 240
    backfill = [step._replace(time_s=START_S + 60 * 245) for step in sensor((15, 130), (240, 140))]
    dose = send(247, "basal", 22, 20) if was_taken else []
    played = play(daily(), level(10), backfill, dose, sensor((245, 140), (280, 150)), away=away)
    played.check(*([NEVER] if was_taken else [quiet(ASKS, 0, 249), rings(ASKS, 250, 255)]))


def test_nobody_is_asked_while_the_feed_is_down_or_in_a_low():
    play(daily(), level(30), until=300).check(NEVER)
    play(daily(), sensor((0, 110), (110, 62), (150, 62), (180, 120))).check(quiet(ASKS, 0, 150), rings(ASKS, 151, 175))


def test_a_restart_and_a_jump_of_the_clock_do_not_ask_again():
    jump = [Step(START_S + 60 * 200, "clock", (-900.0, False)), Step(START_S + 60 * 220, "clock", (0.0, True))]
    play(daily(), meter(0), restart(150), jump, restart(240), until=300).check(
        ONCE, rings(ASKS, 120, 130), NO_ALL_CLEAR
    )


def test_when_the_clock_jumps_to_the_next_dose_that_one_gets_its_own_wait():
    jump = [Step(START_S + 60 * 200, "clock", (60.0 * (DAY - 250), True))]  # to ten minutes after it is due
    played = play(daily(), meter(0), jump, until=400)
    played.check(quiet(ASKS, 131, DAY + 55), rings(ASKS, DAY + 60, DAY + 70), NO_ALL_CLEAR)


def test_switching_the_kind_off_silences_it():
    play(daily(), meter(0), until=200, off=frozenset(ASKS)).check(NEVER)


# A pump that is left suspended.


@each_cadence
@pytest.mark.parametrize("stated", [{}, {"minutes": 1440}])
def test_a_stopped_pump_is_asked_about_as_glucose_climbs(every, stated):
    readings = sensor((0, 140), (30, 145), (150, 240), every=every, unit="mmol/L")
    played = play(pump(), send(5, "basal_rate", 0, **stated), readings, unit="mmol/L")
    played.check(quiet(ASKS, 0, 65), rings(ASKS, 66, 100, "since 00:35.*mmol/L.*suspended"))


def test_a_stopped_pump_is_recalled_until_it_runs():
    readings, rates = sensor((0, 110), (360, 290), every=15), send(5, "basal_rate", 0) + send(350, "basal_rate", 0.9)
    played = play(pump(), rates, readings, restart(200))
    played.check(rings(ASKS, 140, 165), rings(ASKS, 225, 255), rings(ASKS, 315, 345, "ketones"), all_clear(350, 350))
    played.check({"at_most": 3, "of": ASKS})


def test_a_snooze_holds_back_the_reminder():
    played = play(pump(), send(5, "basal_rate", 0), meter(0), snooze(170, "check_insulin", 120), until=300)
    played.check(rings(ASKS, 155, 165), quiet(ASKS, 166, 289), rings(ASKS, 290, 291))


def test_a_resume_that_is_never_reported_does_not_nag():
    played = play(pump(), send(5, "basal_rate", 0, minutes=1440), level(780, every=15))
    played.check(rings(ASKS, 155, 165), {"at_most": 2, "of": ASKS}, NO_ALL_CLEAR)
    assert "cannot tell" in asked(played)[-1]["message"]


@pytest.mark.parametrize(
    "insulin",
    [send(45, "basal_rate", 0.9), send(50, "bolus", 4), send(0, "basal", 18, -120)],
    ids=["resumed", "a bolus shows that it runs", "gone over to pens"],
)
def test_other_insulin_excuses_a_stop(insulin):
    play(pump(), send(5, "basal_rate", 0), insulin, sensor((0, 130), (240, 240), every=15)).check(NEVER)


AUTOMATED = {
    "temporary rates": [step for at in range(5, 300, 30) for step in send(at, "basal_rate", 0, minutes=30)],
    "hourly rates": [step for at in range(5, 300, 60) for step in send(at, "basal_rate", 0)],
    "micro-boluses": send(0, "basal_rate", 0, -200) + history("bolus", *((at, 0.075) for at in range(-195, 1, 5))),
}


@pytest.mark.parametrize("zeros", AUTOMATED.values(), ids=AUTOMATED)
def test_an_automated_pump_may_rest_unless_glucose_climbs(zeros):
    play(pump(), zeros, sensor((0, 110), (60, 85), (300, 135), every=15)).check(NEVER)
    play(pump(), zeros, sensor((0, 130), (150, 230), every=15)).check(
        quiet(ASKS, 0, 119), rings(ASKS, 120, 135, "pump")
    )


def test_the_next_micro_bolus_ends_the_question():
    played = play(AUTOMATED["micro-boluses"], send(140, "bolus", 0.1), sensor((0, 130), (150, 230)))
    played.check(rings(ASKS, 120, 135), all_clear(140, 140))


# A meal with no dose.


@each_cadence
@pytest.mark.parametrize(("grams", "units"), [(70, 7), (25, 0.8)])
def test_a_meal_without_its_dose_is_asked_about_well_before_the_high(every, grams, units):
    played = play(dosed_meals(grams, units), send(3, "carbs", grams), rise(every=every), send(70, "bolus", units))
    played.check(rings(ASKS, 30, 55, "no dose is logged for the meal at 00:33"), all_clear(70, 70), ONCE)


def test_an_automated_pump_s_small_corrections_are_no_meal_dose():
    played = play(dosed_meals(), send(3, "carbs", 70), send(25, "bolus", 0.3), send(35, "bolus", 0.4), rise())
    played.check(rings(ASKS, 30, 55, "far less insulin than usual"))


def test_a_meal_in_courses_or_logged_late_counts_and_one_that_is_deleted_does_not():
    play(dosed_meals(), send(3, "carbs", 18), send(15, "carbs", 19), rise()).check(rings(ASKS, 30, 55))
    meal = send(60, "carbs", 70, 3, id="m") + send(80, "carbs", 70, 3, id="m", deleted=True)
    play(dosed_meals(), meal, rise()).check(rings(ASKS, 60, 66), all_clear(80, 80))


def test_a_meter_user_s_meal_is_asked_about_at_the_next_fingerstick():
    played = play(dosed_meals(), meter(0), send(3, "carbs", 70), send(120, "fingerstick", 240), until=400)
    played.check(rings(ASKS, 120, 126), ONCE, NO_ALL_CLEAR)


@pytest.mark.parametrize(
    "parts",
    [
        (dosed_meals(), send(3, "carbs", 70), send(0, "bolus", 7, -45), rise()),
        (dosed_meals(), send(3, "carbs", 22), rise()),
        (dosed_meals(), send(10, "carbs", 45), sensor((0, 75), (10, 62), (90, 230))),
        (dosed_meals(), send(3, "carbs", 70), sensor((0, 110), (90, 145))),
        (dosed_meals(skip=range(9)), send(3, "carbs", 70), rise()),
        (dosed_meals(skip=(1, 4, 5, 7)), send(3, "carbs", 70), rise()),
        (dosed_meals(dose_after=55), send(3, "carbs", 70), send(58, "bolus", 7), rise()),
    ],
    ids=["dosed before", "snack", "treated low", "no rise", "never logs doses", "seldom does", "doses afterwards"],
)
def test_a_meal_that_is_not_asked_about(parts):
    play(*parts).check(NEVER)


# Corrections that do nothing.


@each_cadence
def test_a_rise_through_a_correction_is_asked_about_and_then_left_to_urgent_high(every):
    played = play(pump(), send(15, "bolus", 3), sensor((0, 220), (105, 350), (210, 380), every=every))
    played.check(quiet(ASKS, 0, 75), rings(ASKS, 76, 115, "despite 3 U.*set or pen.*ketones.*care plan"), ONCE)
    assert asked(played)[-1]["replaced_by"] == "urgent_high"


def test_a_high_too_mild_for_urgent_high_is_asked_about_and_clears_when_it_is_down():
    played = play(send(15, "bolus", 3), sensor((0, 255), (225, 290), (330, 170), every=15))
    played.check(rings(ASKS, 195, 215), {**NO_ALL_CLEAR, "to": 280}, all_clear(285, 300, "come down"), ONCE)


def test_the_way_down_from_an_urgent_high_asks_nothing():
    played = play(send(15, "bolus", 3), sensor((0, 220), (105, 350), (240, 360), (400, 180), every=15))
    played.check(rings(["urgent_high"], 180, 210), ONCE)


def test_a_sensor_that_stops_gives_no_all_clear():
    play(send(15, "bolus", 3), sensor((0, 220), (120, 370)), until=200).check(rings(ASKS, 76, 115), NO_ALL_CLEAR)


@pytest.mark.parametrize(
    "parts",
    [
        (send(15, "bolus", 4), sensor((0, 320), (45, 345), (90, 335), (240, 170), every=15)),
        (send(15, "bolus", 4), send(130, "carbs", 90), sensor((0, 260), (135, 195), (210, 340), every=15)),
        (sensor((0, 220), (120, 370), every=15),),
        (send(0, "fingerstick", 200), send(1, "bolus", 6), send(300, "fingerstick", 340), meter(320)),
    ],
    ids=["slow to work", "worked, then a meal", "no dose logged", "two fingersticks far apart"],
)
def test_a_high_that_says_nothing_against_the_insulin(parts):
    play(*parts).check(NEVER)


def test_an_urgent_high_does_not_hide_its_likely_cause():
    played = play(daily(60), sensor((0, 310), (210, 350), every=15))
    played.check(rings(["urgent_high"], 115, 135), rings(ASKS, 180, 190, "long-acting"))
