"""Times away and a sensor's warm-up, and the lows that are learnt of only afterwards."""

import random
from datetime import time

import pytest

from glycast.commands.scenario import Step
from glycast.settings.away import Away
from support.scenarios import START_S, each_cadence, play, quiet, restart, rings, send, sensor, snooze

# Berlin's clocks go forward at minute 90 of this Sunday, so 08:00 is minute 390 and 16:00 is minute 870.
LEAVES, BACK = 390, 870
SUNDAYS = (Away(frozenset({6}), time(8), time(16)),)
NOTHING_LOUD, MISSED = {"quiet": "any", "loud": True}, ["missed_low"]


def morning(mg_dl=140, every=5):
    return sensor((LEAVES - 90, 140), (LEAVES - 30, mg_dl), (LEAVES, mg_dl), every=every)


def arriving(steps, at, apart_s=0.0):
    return [step._replace(time_s=START_S + 60 * at + index * apart_s) for index, step in enumerate(steps)]


def in_one_array(steps, at):
    return [Step(START_S + 60 * at, "send", [fields for step in steps for fields in step.argument])]


def school_day(every=5, unit="mg/dL", lowest=46):
    corners = (LEAVES + every, 140), (560, 140), (600, lowest), (615, lowest), (660, 140), (840, 140)
    return sensor(*corners, every=every, unit=unit)


def afternoon(every=5):
    return sensor((840 + every, 140), (1100, 140), every=every)


def first_watch():
    return sensor((0, 140), (LEAVES - 95, 140))


@pytest.mark.parametrize(("every", "mg_dl"), [(1, 140), (5, 100), (5, 230), (15, 140)])
def test_a_day_away_is_quiet_until_it_is_over(every, mg_dl):
    breakfast = send(LEAVES - 40, "carbs", 50) + send(LEAVES - 40, "bolus", 5)
    played = play(first_watch(), morning(mg_dl, every), breakfast, restart(600), away=SUNDAYS, until=BACK + 20)
    played.check(NOTHING_LOUD | {"from": LEAVES, "to": BACK + 14}, rings(["no_data"], BACK + 15, BACK + 16))
    played.check({"topic": "assessment", "field": "headline", "is": ["Away until 16:00"], "to": BACK - 1})
    played.check({"topic": "assessment", "field": "state", "never": ["ok"], "from": LEAVES + 40})
    played.check({"topic": "assessment", "field": "expected_silence.reason", "is": ["away"], "from": 500, "to": 600})


def test_other_days_are_not_excused():
    weekdays = (Away(frozenset(range(5)), time(8), time(16)),)
    play(morning(), away=weekdays, until=LEAVES + 30).check(rings(["no_data"], LEAVES + 20, LEAVES + 20))


def test_a_measured_low_is_loud_while_away_and_so_is_the_silence_after_it():
    played = play(morning(), sensor((500, 66), (510, 60)), away=SUNDAYS, until=600)
    played.check(rings(["low"], 500, 500) | {"loud": True}, rings(["check_glucose"], 540, 560, "last reading was low"))
    played.check({"no_all_clear": "any", "from": 500})


def test_silence_that_was_ringing_goes_quiet_without_an_all_clear():
    played = play(sensor((0, 140), (300, 140)), away=SUNDAYS, until=BACK)
    played.check(rings(["no_data"], 320, 320), quiet("any", LEAVES), {"no_all_clear": "any"})
    assert played.on("alert")[-1]["message"].startswith("Away until 16:00")


def test_a_sensor_that_is_back_gets_no_further_grace():
    played = play(morning(), sensor((BACK - 10, 140), (BACK, 140)), away=SUNDAYS, no_data_min=8, until=BACK + 14)
    played.check(rings(["no_data"], BACK + 8, BACK + 8))


@pytest.mark.parametrize(("every", "minutes"), [(1, 60), (5, 30), (5, 120), (15, 60)])
def test_a_warm_up_is_quiet_for_as_long_as_it_lasts(every, minutes):
    before, start = sensor((0, 140), (60, 140), every=every), send(62, "sensor_start", minutes)
    played = play(before, start, restart(80), until=minutes + 90)
    played.check(quiet("any", 0, 76 + minutes), rings(["no_data"], 77 + minutes, 78 + minutes, "started at"))
    play(before, start, sensor((67 + minutes, 150), (300, 150), every=every)).check(quiet("any"))


def test_the_first_reading_ends_the_warm_up():
    played = play(sensor((0, 140), (60, 140)), send(62, "sensor_start", 120), sensor((90, 140), (100, 140)), until=130)
    played.check(quiet("any", 0, 119), rings(["no_data"], 120, 120))


def test_a_start_that_is_logged_late_stops_the_ringing_and_one_that_is_deleted_excuses_nothing():
    start, deletion = send(85, "sensor_start", 120, 62, id="s"), send(100, "sensor_start", 0, id="s", deleted=True)
    played = play(sensor((0, 140), (60, 140)), start, deletion)
    played.check(
        rings(["no_data"], 80, 80), quiet("any", 81, 99), rings(["no_data"], 100, 100), {"no_all_clear": "any"}
    )


def test_error_codes_in_a_warm_up_are_expected():
    codes = [step for at in range(65, 170, 5) for step in send(at, "cgm", 5)]
    play(sensor((0, 140), (60, 140)), send(62, "sensor_start", 120), codes, until=190).check(quiet("any"))


@pytest.mark.parametrize(
    "before", [send(0, "fingerstick", 140), sensor((0, 140), (5, 140)) + snooze(6, "sensor_off", 900)]
)
def test_a_new_sensor_is_expected_to_read_even_if_none_was_worn(before):
    play(before, send(10, "sensor_start", 60), until=90).check(quiet("any", 0, 84), rings(["no_data"], 85, 85))


def test_a_fall_into_a_warm_up_is_still_warned_of():
    played = play(sensor((0, 170), (40, 100)), send(41, "sensor_start", 120), until=100)
    played.check(rings(["low_soon"], 25, 55))


@each_cadence
@pytest.mark.parametrize("delivery", ["array", "oldest first", "newest first", "shuffled"])
def test_a_backfill_tells_once_of_its_low(every, delivery):
    steps = school_day(every)
    if delivery == "shuffled":
        random.Random(every).shuffle(steps)
    late = (
        in_one_array(steps, 840)
        if delivery == "array"
        else arriving(steps[:: -1 if delivery == "newest first" else 1], 840, 0.05)
    )
    again = in_one_array(steps, 900)
    played = play(first_watch(), morning(every=every), late, afternoon(every), restart(880), again, away=SUNDAYS)
    played.check(rings(MISSED, 840, 843, r"fell to 4\d mg/dL at 11:"), {"at_most": 1, "of": "any"}, NOTHING_LOUD)


def test_the_low_is_told_in_the_persons_unit_even_after_a_power_cut():
    late = in_one_array(school_day(unit="mmol/L"), 840)
    played = play(first_watch(), morning(), late, restart(840.1), afternoon(), away=SUNDAYS, unit="mmol/L")
    played.check(rings(MISSED, 840, 843, r"2\.\d mmol/L"), {"at_most": 1, "of": "any"})
    assert "last_reading" not in played.on("alert")[0]


@pytest.mark.parametrize("order", [1, -1])
def test_a_first_import_tells_of_no_low(order):
    history = sensor((-2000, 140), (-1500, 50), (-1000, 140), (-60, 140), (-25, 55), (-5, 130), (0, 130))
    play(arriving(history[::order], 0, 0.01), sensor((5, 130), (30, 130))).check(quiet(MISSED))
    play(sensor((0, 130), (60, 130)), in_one_array(history[:-2], 30)).check(quiet(MISSED))


def test_a_first_import_tells_of_no_low_after_a_first_start_with_the_clock_behind():
    clock = [Step(START_S, "clock", (-7200.0, False)), Step(START_S + 300, "clock", (0.0, True))]
    history = in_one_array(sensor((-100, 140), (-70, 50), (-40, 130), (0, 130)), 30)
    play(clock, send(1, "fingerstick", 130, -125), sensor((10, 130), (60, 130)), history).check(quiet(MISSED))


def test_a_low_that_rang_is_not_told_again_by_a_second_sensor():
    corners = (0, 120), (30, 60), (50, 60), (80, 130), (200, 130)
    second = in_one_array(sensor(*((at + 2, mg_dl - 4) for at, mg_dl in corners[:-1])), 150)
    play(sensor(*corners), second).check(rings(["low"], 20, 30), quiet(MISSED))


def test_a_low_that_rang_at_the_very_first_reading_is_not_told_again():
    late = in_one_array(sensor((5, 60), (40, 58), (60, 130), (150, 130)), 150)
    play(send(2, "cgm", 60, dated=0), late, until=160).check(rings(["low"], 2, 2), quiet(MISSED))


def test_a_low_that_goes_on_rings_as_a_low_and_nothing_else():
    late = in_one_array(sensor((35, 120), (70, 45), (120, 62)), 120)
    play(sensor((0, 120), (30, 120)), late, until=130).check(rings(["low"], 120, 120), quiet(MISSED))


def test_a_low_that_rang_and_then_went_far_deeper_unseen_is_told():
    late = in_one_array(sensor((35, 62), (60, 41), (100, 130), (150, 130)), 150)
    play(sensor((0, 100), (30, 66)), late, until=155).check(rings(["low"], 25, 30), rings(MISSED, 150, 152))


def test_a_low_whose_alarm_was_taken_back_is_told_but_one_that_was_only_corrected_is_not():
    before, late = sensor((0, 100), (25, 80)) + send(30, "cgm", 67, id="a"), sensor((35, 60), (50, 58), (150, 130))
    deleted, corrected = send(60, "cgm", 67, id="a", deleted=True), send(100, "cgm", 66, 30, id="a")
    play(before, deleted, in_one_array(late, 150), until=155).check(rings(MISSED, 150, 152))
    play(before, corrected, in_one_array(late, 150), until=155).check(quiet(MISSED))


def test_a_short_gap_can_hide_a_low_too():
    late = in_one_array(sensor((35, 80), (45, 60), (55, 90)), 55)
    play(sensor((0, 120), (30, 100)), late, until=60).check(quiet(["low"]), rings(MISSED, 55, 57))


def test_several_lows_make_one_message_and_the_next_days_low_another():
    dips = [
        (at + after, mg_dl)
        for at in range(100, 700, 120)
        for after, mg_dl in ((0, 130), (30, 50 + at // 50), (60, 130))
    ]
    first, second = (
        in_one_array(sensor((35, 130), *dips), 640),
        in_one_array(sensor((645, 130), (680, 55), (720, 130)), 720),
    )
    played = play(sensor((0, 130), (30, 130)), first, second, until=725)
    played.check(rings(MISSED, 640, 642, "5 lows in all"), rings(MISSED, 720, 722), {"at_most": 2, "of": MISSED})


def test_a_day_without_a_low_says_nothing():
    late = in_one_array(school_day(lowest=80), 840)
    play(first_watch(), morning(), late, afternoon(), away=SUNDAYS).check(quiet("any"))
