"""The troubles in cases/, in other units, at other cadences and by other routes."""

import pytest

from glycast.commands.scenario import Step
from glycast.domain.times import format_time
from support.scenarios import (
    LOWS,
    MEASURED_LOWS,
    START_S,
    each_cadence,
    play,
    quiet,
    restart,
    rings,
    send,
    sensor,
    snooze,
    unknown_clock,
    usual_days,
)

# Silence must mean that all is well.


def test_a_feed_that_never_starts_rings_across_a_restart_until_a_reading_comes():
    played = play(restart(130), send(200, "fingerstick", 120), until=400)
    played.check(quiet("any", 0, 119), rings(["no_data"], 120, 121, "no reading has come"), quiet("any", 200))
    played.check({"no_all_clear": "any", "to": 199}, {"all_clear": ["no_data"], "from": 200, "to": 200})


@each_cadence
@pytest.mark.parametrize(
    ("value", "unit", "cause"), [(7.3, "", "mmol/L"), (130, "mmol/L", "mg/dL"), ("n/a", "", "number")]
)
def test_a_feed_whose_values_are_all_refused_rings_with_the_reason(every, value, unit, cause):
    refused = [step for at in range(0, 31, every) for step in send(at, "cgm", value, unit=unit)]
    play(refused).check(rings(["no_data"], 10, 15, cause), {"at_most": 1, "of": "any"})


@pytest.mark.parametrize(("value", "unit"), [(2.9, ""), (3, ""), (17, ""), (52, "mmol/L"), (0.4, "mmol/L")])
def test_a_refused_fingerstick_that_may_be_a_low_asks_for_another(value, unit):
    played = play(send(0, "fingerstick", value, unit=unit), send(8, "fingerstick", 95), until=60)
    played.check(rings(["check_glucose"], 0, 0), {"all_clear": ["check_glucose"], "from": 8, "to": 8})


@each_cadence
def test_fingersticks_postpone_the_watch_on_a_dead_sensor_and_do_not_end_it(every):
    played = play(
        sensor((0, 140), (45, 150), every=every), send(50, "fingerstick", 150), send(100, "fingerstick", 150), until=230
    )
    played.check(rings(["no_data"], 60, 85), quiet("any", 100, 219), rings(["no_data"], 220, 221, "silent since"))
    played.check({"no_all_clear": "any"})


@pytest.mark.parametrize("off_min", [12, 60, 540, -60, -300])
@pytest.mark.parametrize("clock", [[], unknown_clock()], ids=["synchronized", "unknown"])
def test_a_sensor_with_a_wrong_clock_still_rings_its_low(off_min, clock):
    first_low = 30 + (max(off_min, 0) if clock else 0)  # an unsure gateway takes over a clock that is ahead
    play(clock, sensor((0, 110), (40, 50), off_min=off_min)).check(rings(MEASURED_LOWS, first_low, first_low + 0.1))


@pytest.mark.parametrize(
    ("pause_min", "dates_min"),
    [(0.3, [60, 15]), (0.6, [60, 21, 20, 19])],
    ids=["as late as an earlier delivery", "each piece about as late as the last"],
)
def test_the_old_pieces_of_a_backfill_do_not_pass_for_a_slow_clock(pause_min, dates_min):
    pieces = [
        send(60 + number * pause_min, "cgm", 150 if number else 60, dated) for number, dated in enumerate(dates_min)
    ]
    played = play(send(10, "cgm", 150, -35), *pieces, until=64)
    played.check(rings(["low"], 60, 60), {"no_all_clear": ["low"]})
    assert played.on("assessment")[-1]["last_reading"]["value"] == 60


def test_a_low_rings_after_the_senders_clock_is_put_back():
    played = play(unknown_clock(), sensor((0, 130), (30, 120), off_min=60), sensor((35, 110), (70, 60), (100, 60)))
    played.check(rings(["low"], 60, 70), {"no_all_clear": MEASURED_LOWS})


@pytest.mark.parametrize(("dated", "kinds"), [(152, ["low"]), (30, ["low"]), (-28, ["check_glucose"])])
def test_a_misdated_low_fingerstick_is_not_hidden_by_the_sensor(dated, kinds):
    played = play(sensor((0, 130), (70, 130)), send(32, "fingerstick", 3.2, dated, unit="mmol/L"), restart(36))
    played.check(rings(kinds, 32, 32), {"no_all_clear": [*kinds, "check_glucose"]})


def test_a_fingerstick_logged_late_hides_no_later_low_while_the_clock_is_behind():
    power_cut = [Step(START_S + 120, "clock", (-3600.0, False)), *restart(2)]
    played = play(send(1, "fingerstick", 49), power_cut, send(6, "fingerstick", 195, -19), until=10)
    assert [each["kind"] for each in played.on("alerts")[-1]["active"]] == ["urgent_low"]


@pytest.mark.parametrize("low_comes", [6, 7.1])
def test_a_fingerstick_logged_late_hides_no_sensor_low_while_the_clock_is_behind(low_comes):
    behind, earlier = [Step(START_S, "clock", (-3600.0, False))], sensor((0, 100), (4, 98), every=2)
    played = play(behind, earlier, send(low_comes, "cgm", 60, 6), send(7, "fingerstick", 90, -200), until=10)
    played.check(rings(["low"], low_comes, low_comes + 0.1), {"no_all_clear": ["low"]})
    assert played.on("assessment")[-1]["state"] == "low"


def test_a_deleted_reading_is_gone_even_if_the_clock_was_set_since_it_came():
    wrong, right = Step(START_S, "clock", (-3600.0, True)), Step(START_S + 300, "clock", (0.0, True))
    logged, deleted = send(2, "fingerstick", 58, -70, id="a"), send(8, "fingerstick", 58, id="a", deleted=True)
    played = play([wrong, right], logged, deleted, until=10)
    assert played.on("alert")[0]["kind"] == "low"
    assert played.on("assessment")[-1]["last_reading"] is None


def test_a_low_that_is_logged_late_after_the_sensor_showed_it_is_history():
    play(sensor((0, 60), (30, 110), (70, 120)), send(65, "fingerstick", 58, 5)).check(quiet("any", 30))


@pytest.mark.parametrize(("value", "unit"), [(0.9, "mmol/L"), (1.7, "mmol/L"), (14, "mg/dL"), (27.5, "mg/dL")])
@pytest.mark.parametrize("kind", ["cgm", "fingerstick"])
def test_a_very_low_value_with_its_unit_rings(kind, value, unit):
    play(send(0, kind, value, unit=unit)).check(rings(["urgent_low"], 0, 0))


# A snooze belongs to one episode, and an all-clear needs evidence.


@each_cadence
@pytest.mark.parametrize(("kind", "far", "back"), [("low", 62, 115), ("high", 290, 170)])
def test_a_snooze_ends_with_its_episode(every, kind, far, back):
    readings = sensor((0, far), (15, far), (45, back), (60, back), (105, far), every=every, unit="mmol/L")
    played = play(readings, snooze(2, kind, 120), restart(50), unit="mmol/L")
    played.check(quiet([kind], 1, 80), rings([kind], 81, 105))


def test_a_snoozed_urgent_low_stays_quiet_on_the_way_up():
    play(sensor((0, 48), (30, 64), (55, 65)), snooze(1, "urgent_low", 60)).check(quiet("any", 1))


def test_a_snooze_made_ahead_covers_a_high_but_never_a_measured_low():
    play(sensor((0, 200), (40, 280), (60, 280)), snooze(1, "high", 120)).check(quiet("any", 1))
    play(sensor((0, 130), (10, 130), (60, 62)), snooze(1, "low", 120)).check(
        quiet(["low_soon"]), rings(["low"], 50, 60)
    )


@each_cadence
@pytest.mark.parametrize(("kind", "start", "end"), [("urgent_low", 44, 30), ("high", 385, 415)])
def test_going_off_the_scale_ends_a_snooze(every, kind, start, end):
    play(sensor((0, start), (45, end), every=every), snooze(0.5, kind, 60)).check(rings([kind], 1, 45, "off the scale"))


def test_a_high_rings_again_when_it_is_much_worse():
    play(sensor((0, 258), (90, 360))).check(rings(["high"], 60, 90), {"at_most": 2, "of": ["high"]})


@each_cadence
@pytest.mark.parametrize("mg_dl", [61, 380])
def test_a_sensor_cannot_call_off_what_it_missed(every, mg_dl):
    played = play(
        sensor((0, 130), (90, 135), every=every), send(31, "fingerstick", mg_dl), send(80, "fingerstick", 125)
    )
    played.check(
        rings(["check_glucose"], 46, 60, "sensor missed it"),
        {"no_all_clear": ["low", "high", "check_glucose"], "to": 79},
    )
    played.check({"all_clear": ["check_glucose"], "from": 80, "to": 80})


def test_a_sensor_that_saw_the_low_can_call_it_off():
    played = play(sensor((0, 90), (20, 66), (60, 130)), send(16, "fingerstick", 60))
    played.check({"all_clear": ["low"]}, quiet(["check_glucose"]))


@pytest.mark.parametrize("kind", ["cgm", "fingerstick"])
@pytest.mark.parametrize("mg_dl", [50, 300])
def test_time_alone_gives_no_all_clear(kind, mg_dl):
    play(send(0, kind, mg_dl), until=240, off=frozenset({"no_data"})).check({"no_all_clear": "any"})


def test_no_all_clear_is_given_under_a_threshold_whose_alert_is_off():
    played = play(sensor((0, 110), (40, 48), (60, 63), (90, 63)), off=frozenset({"low"}))
    played.check(rings(["urgent_low"], 30, 40), {"no_all_clear": LOWS}, quiet(["low"]))


@pytest.mark.parametrize("every", [1, 5])
def test_a_second_fall_is_warned_of_although_the_first_was_snoozed(every):
    played = play(sensor((0, 125), (25, 80), (45, 125), (50, 125), (80, 62), every=every), snooze(26, "low_soon", 120))
    played.check(rings(["low_soon"], 10, 25), {"all_clear": ["low_soon"], "to": 50}, rings(["low_soon"], 55, 72))


def test_a_low_keeps_its_episode_from_the_warning_to_the_all_clear():
    played = play(sensor((0, 120), (45, 48), (90, 130)), unit="mmol/L")
    alerts = played.on("alert")
    assert {each["kind"] for each in alerts} == set(LOWS)
    assert {each["episode"] for each in alerts} == {alerts[0]["id"]}
    assert alerts[0]["last_reading"]["direction"] == "falling" and alerts[0]["last_reading"][
        "per_min"
    ] == pytest.approx(-0.09, abs=0.02)
    assert alerts[-1]["last_reading"]["direction"].startswith("rising") and "replaced_by" not in alerts[-1]
    assert "if you do nothing" in alerts[0]["message"] and alerts[0]["time"] < alerts[0]["low_at"]
    behind = next(each["low_soon"] for each in played.on("forecast") if each["time"] == alerts[0]["time"])
    assert (behind["threshold"], behind["within_min"]) == (3.89, 30) and 0.1 < behind["p"] < 1


# No nagging.


@pytest.mark.parametrize(("every", "late_min"), [(1, 19.5), (5, 18), (5, 24), (15, 25), (5, 50)])
def test_a_late_feed_does_not_flap(every, late_min):
    played = play(sensor((0, 120), (120, 150), every=every, late_min=late_min))
    assert sum(each["state"] == "raised" for each in played.on("alert")) <= 3


def test_a_feed_that_comes_in_batches_does_not_flap_and_is_missed_when_it_stops():
    batches = [
        step._replace(time_s=START_S + 1500 * -((START_S - step.time_s) // 1500))
        for step in sensor((0, 120), (200, 150))
    ]
    play(batches, until=260).check(quiet("any", 80, 230), rings(["no_data"], 231, 245))


def test_a_sensor_that_is_off_is_not_missed_until_the_time_is_up():
    played = play(
        sensor((0, 130), (30, 130)), snooze(55, "sensor_off", 120), restart(60), send(90, "fingerstick", 150), until=180
    )
    played.check(
        rings(["no_data"], 50, 51), quiet("any", 55, 174), rings(["no_data"], 175, 176), {"no_all_clear": "any"}
    )
    assert [each["sensor_off_until"] for each in played.on("alerts")][-2:] == [format_time(START_S + 175 * 60), None]


def test_a_sensor_that_is_off_is_watched_again_once_it_reads_and_lows_ring_meanwhile():
    before, after = sensor((0, 130), (20, 130)), sensor((100, 120), (110, 120))
    played = play(
        before,
        snooze(8, "sensor_off", 20160),
        send(60, "fingerstick", 60),
        send(75, "fingerstick", 99),
        after,
        until=140,
    )
    played.check(quiet(["no_data"], 0, 129), rings(["low"], 60, 60), rings(["no_data"], 130, 131))


@pytest.mark.slow
def test_someone_who_goes_on_with_a_meter_is_left_alone_after_a_day():
    sticks = [step for at in range(100, 4000, 360) for step in send(at, "fingerstick", 140 + at % 17)]
    play(sensor((0, 130), (30, 130)), sticks).check(rings(["no_data"], 220, 221), quiet(["no_data"], 1540))


# Doubt aloud.


def test_a_unit_is_doubted_unless_glucose_was_already_falling_there():
    play(send(0, "cgm", 25), unit="mmol/L").check(rings(["urgent_low"], 0, 0, "25, which in the other unit"))
    played = play(send(0, "fingerstick", 55), send(20, "fingerstick", 31))
    assert "doubt" not in played.on("alert")[-1] and played.on("alert")[-1]["kind"] == "urgent_low"


@each_cadence
def test_a_plunge_off_the_scale_rings_and_is_doubted(every):
    played = play(sensor((0, 100), (30, 98), every=every), send(30 + every, "cgm", 2.1, unit="mmol/L"))
    played.check(rings(["urgent_low"], 31, 45, "confirm with a meter"))


@pytest.mark.parametrize("every", [5, 15])
def test_a_sensor_that_hardly_moves_in_mmol_l_is_doubted(every):
    still = [step for at in range(0, 256, every) for step in send(at, "cgm", 7.9 + at % 7 % 3 / 10, unit="mmol/L")]
    play(still).check(quiet("any", 0, 179), rings(["sensor"], 180, 255, "hardly moved"))


@pytest.mark.parametrize(("first", "second"), [(5, 1), (5, 15), (15, 15)])
def test_two_sensors_at_odds_are_doubted_and_the_lower_one_rings(first, second):
    played = play(
        sensor((0, 125), (75, 105), every=first), sensor((2, 80), (77, 62), every=second, off_min=0.5, late_min=0.5)
    )
    played.check(rings(["sensor"], 0, 60, "two sensors"), rings(["low"], 20, 65))


# A dose is counted once, as what it is.


@pytest.mark.parametrize(
    ("kind", "usual"), [("bolus", 0.5), ("bolus", 14), ("basal", 18), ("basal_rate", 0.8), ("carbs", 45)]
)
def test_ten_times_the_usual_amount_is_questioned_once_and_twice_is_not(kind, usual):
    played = play(
        usual_days(usual, kind),
        send(5, kind, 2 * usual),
        send(10, kind, 10 * usual, id="slip"),
        restart(12),
        send(20, kind, usual, 10, id="slip"),
    )
    played.check(quiet(["check_dose"], 0, 9), rings(["check_dose"], 10, 10), quiet(["check_dose"], 11))
    played.check({"all_clear": ["check_dose"], "from": 20, "to": 20})


@pytest.mark.parametrize("shift_min", [-120, -7, 30, 60])
def test_a_history_sent_again_one_dose_at_a_time_is_questioned_once(shift_min):
    doses = [(5, 3.2), (40, 1.1), (70, 0.6)]
    again = [step for at, units in doses for step in send(150, "bolus", units, at + shift_min)]
    played = play(*(send(at, "bolus", units) for at, units in doses), again)
    played.check(rings(["check_dose"], 150, 150, "twice"), {"at_most": 1, "of": ["check_dose"]})


def test_late_logging_an_extended_bolus_and_a_planned_meal_are_not_questioned():
    late = [send(150, "bolus", units, at) for at, units in [(5, 4), (65, 4), (100, 2)]]
    extended = [
        Step(START_S + 9060, "send", [send(151, "bolus", 0.4, at)[0].argument[0] for at in range(151, 300, 15)])
    ]
    play(*late, extended, send(152, "carbs", 50, 300)).check(quiet(["check_dose"]))


def test_a_pump_in_the_wrong_zone_is_questioned_once():
    played = play(*(send(at, "bolus", 1 + at / 100, at + 60) for at in (0, 40, 80)), until=100)
    played.check(rings(["check_dose"], 0, 0, "60 min ahead"), {"at_most": 1, "of": ["check_dose"]})


@pytest.mark.parametrize(("kind", "value"), [("carbs", 30), ("fingerstick", 150), ("exercise", 20)])
def test_an_id_that_another_sender_has_used_loses_nothing(kind, value):
    other = send(10, kind, value, id="7")
    played = play(
        send(0, "fingerstick", 150),
        send(1, "bolus", 5, id="7"),
        other,
        send(11, kind, value, 10, id="7"),
        send(12, "fingerstick", 151),
    )
    played.check({"topic": "forecast", "field": "insulin_on_board_u", "above": 4.5}, rings(["check_dose"], 10, 10))
    assert played.on("forecast")[-1]["carbs_on_board_g"] == pytest.approx(30 * (kind == "carbs"), abs=1)


def test_a_dose_that_replaces_another_by_its_id_is_questioned_and_a_correction_is_not():
    play(send(0, "bolus", 5, id="7"), send(90, "bolus", 2, id="7")).check(rings(["check_dose"], 90, 90, "replaced"))
    play(send(0, "bolus", 5, id="7"), send(90, "bolus", 2, 0, id="7"), send(91, "carbs", 20, 0, id="7")).check(
        quiet(["check_dose"])
    )


# The untreated curve warns of what the sensor does not show.


@each_cadence
def test_a_huge_dose_is_warned_of_once_its_meal_is_overdue(every):
    readings, dose = sensor((0, 135), (75, 130), every=every), send(31, "bolus", 25)
    play(usual_days(6), readings, dose).check(
        quiet(LOWS, 0, 50), rings(["low_soon"], 51, 61, "insulin is still acting")
    )
    play(usual_days(6), readings, send(31, "bolus", 8), send(49, "carbs", 80)).check(quiet("any"))


@each_cadence
def test_a_fall_that_ends_in_silence_is_warned_of(every):
    played = play(sensor((0, 200), (30, 200), (75, 105), every=every, unit="mmol/L"), until=110, unit="mmol/L")
    played.check(rings(["low_soon"], 60, 95), {"no_all_clear": LOWS})


def test_the_nights_risk_follows_a_dose_and_then_its_meal():
    played = play(sensor((0, 130), (45, 130)), send(11, "bolus", 10), send(26, "carbs", 110))
    risks = {minute: body["night"]["p_low"] for minute, name, body in played.messages if name == "outlook"}
    before, dosed, fed = risks[10], risks[11], risks[26]
    assert dosed > 2 * before and fed < dosed / 2
