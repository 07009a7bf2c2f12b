"""A pump's files: automated mode, which does not deliver the schedule, and suspensions that have not ended."""

from datetime import UTC, datetime, timedelta

import pytest

from support.importing import import_contents

START = datetime(2026, 3, 14)  # noqa: DTZ001 - the pump's own clock
COLUMNS = {
    "rate": "Basal Rate (U/h)", "temp": "Temp Basal Amount", "lasts": "Temp Basal Duration (h:mm:ss)",
    "selected": "Bolus Volume Selected (U)", "given": "Bolus Volume Delivered (U)", "alert": "Alert",
    "state": "Suspend", "sg": "Sensor Glucose (mg/dL)", "isig": "ISIG Value", "source": "Bolus Source",
}  # fmt: skip


def carelink(*sections):
    """Each row is the hours since the first midnight, and its cells."""
    lines = []
    for rows in sections:
        lines += ["-------,MiniMed,Pump,X,-------", ",".join(["Index,Date,Time", *COLUMNS.values()])]
        for hours, cells in sorted(rows, key=lambda row: row[0])[::-1]:
            when = f"{START + timedelta(seconds=round(hours * 3600)):%Y/%m/%d,%H:%M:%S}"
            lines.append(",".join(["0", when, *(str(cells.get(name, "")) for name in COLUMNS)]))
    return "\n".join(lines)


def schedule(days, rate_u_h=2):
    return [(hours, {"rate": rate_u_h}) for hours in range(0, 24 * days, 6)]


def pulses(from_h, to_h, source="CLOSED_LOOP_MICRO_BOLUS"):
    return [(step / 12, {"given": 0.1, "source": source}) for step in range(round(from_h * 12), round(to_h * 12))]


def meals(*hours, source="CLOSED_LOOP_BG_CORRECTION_AND_FOOD_BOLUS"):
    return [(hour, {"given": 5, "source": source}) for hour in hours]


def totals(*units):
    return [(24 * day, {"given": given, "source": "CLOSED_LOOP_AUTO_INSULIN"}) for day, given in enumerate(units)]


def changes(result, zone=UTC):
    """The hours since the first midnight at which the rate changes, and to what."""
    found, start = {}, START.replace(tzinfo=zone)
    for time, rate_u_h in result.of("basal_rate"):
        if not found or round(rate_u_h, 2) != [*found.values()][-1]:
            found[round((datetime.fromisoformat(time) - start).total_seconds() / 3600, 2)] = round(rate_u_h, 2)
    return found


def changes_in(tmp_path, *sections):
    return changes(import_contents(tmp_path, carelink(*sections)))


@pytest.mark.parametrize("source", ["CLOSED_LOOP_MICRO_BOLUS", "CLOSED_LOOP_AUTO_BASAL"])
def test_micro_boluses_replace_the_schedule(tmp_path, source):
    result = import_contents(tmp_path, carelink(schedule(1) + pulses(0, 24, source) + meals(12.02)))
    assert changes(result) == {0: 0}
    assert sum(units for _, units in result.of("bolus")) == pytest.approx(28.8 + 5)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (pulses(3, 8), {0: 2, 3: 0, 8: 2}),
        (pulses(0, 8) + pulses(10, 24), {0: 0}),  # it gave nothing for two hours, as it does before a low
        (pulses(0, 8) + pulses(14, 24), {0: 0, 8: 2, 14: 0}),
        (pulses(0, 8) + meals(9, source="BOLUS_WIZARD") + pulses(10, 24), {0: 0, 8: 2, 10: 0}),
        ([*pulses(0, 8), (9, {"alert": "AUTO MODE EXIT: vibration"}), *pulses(10, 24)], {0: 0, 9: 2, 10: 0}),
        (
            [*pulses(0, 8), (8.5, {"temp": 3, "lasts": "4:00:00"}), *pulses(10, 24)],
            {0: 0, 8: 2, 8.5: 3, 10: 0},
        ),
        (
            [*pulses(0, 8), (8, {"state": "USER_SUSPEND"}), (9, {"state": "NORMAL_PUMPING"}), *pulses(9.5, 24)],
            {0: 0},
        ),
    ],
)
def test_a_pump_with_micro_boluses_goes_in_and_out_of_auto_mode(tmp_path, rows, expected):
    assert changes_in(tmp_path, schedule(1) + rows) == expected


def test_a_780g_s_total_is_spread_over_the_time_that_it_ran(tmp_path):
    stop = [(30, {"state": "USER_SUSPEND"}), (34, {"state": "NORMAL_PUMPING"})]
    result = import_contents(tmp_path, carelink(schedule(2) + meals(8, 19, 43) + stop, totals(24, 30)))
    assert changes(result) == {0: 1, 24: 1.5, 30: 0, 34: 1.5}
    assert len(result.of("bolus")) == 3 and "spread evenly" in result.said


def test_the_last_day_s_total_runs_only_to_the_end_of_the_file(tmp_path):
    readings = [(hours, {"sg": 120}) for hours in (1, 32)]
    assert changes_in(tmp_path, schedule(1) + meals(8, 31), totals(24, 12), readings) == {0: 1, 24: 1.5}


def test_a_day_of_23_hours_keeps_its_total(tmp_path):
    text = carelink(schedule(2) + meals(8, 43), totals(24, 46)).replace("03/14", "03/28").replace("03/15", "03/29")
    rates = import_contents(tmp_path, text, zone="Europe/Berlin").of("basal_rate")
    assert rates == [("2026-03-27T23:00:00Z", 1), ("2026-03-28T23:00:00Z", 2)]


@pytest.mark.parametrize(
    ("manual", "units", "expected"),
    [
        (meals(32, 43, source="BOLUS_WIZARD"), 0, {0: 1, 24: 2, 48: 1}),
        ([(30, {"alert": "SMARTGUARD EXIT"}), *meals(46, source="MANUAL")], 6, {0: 1, 30: 2, 48: 1}),
        ([(30, {"alert": "SMARTGUARD EXIT"}), *meals(44)], 14, {0: 1, 30: 2, 40: 1}),
        (meals(24, 47.99, source="BOLUS_WIZARD") + meals(36), 4, {0: 1, 24: 2, 34: 1, 38: 2, 48: 1}),
    ],
)
def test_a_780g_delivers_its_schedule_while_out_of_smartguard(tmp_path, manual, units, expected):
    """Its file does not say when SmartGuard returned. The day's total shows for how long it ran."""
    rows = schedule(3) + meals(8, 23.99, 48, 66) + manual
    assert changes_in(tmp_path, rows, totals(24, units, 24)) == expected


def test_a_file_with_no_automatic_insulin_keeps_the_schedule_and_says_so(tmp_path):
    result = import_contents(tmp_path, carelink(schedule(1) + meals(8)))
    assert changes(result) == {0: 2} and "the schedule stands in for it" in result.said


def test_a_pump_that_was_stopped_and_replaced_says_nothing_of_the_new_one_s_time(tmp_path):
    old = [*schedule(1), (20, {"state": "USER_SUSPEND"})]
    new = [(21, {"rate": 1}), (48, {"rate": 1})]
    assert changes_in(tmp_path, new, old) == {0: 2, 20: 0, 21: 1}


def tidepool(hours, delivery, lasts_h, **fields):
    time = f"{START + timedelta(hours=hours):%Y-%m-%dT%H:%M:%S}Z"
    return {"type": "basal", "time": time, "deliveryType": delivery, "duration": lasts_h * 3_600_000} | fields


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([], {0: 1, 2: 0}),
        ([tidepool(3, "scheduled", 0, rate=0.8)], {0: 1, 2: 0, 3: 0.8}),
        ([tidepool(3, "automated", 1, rate=0.4)], {0: 1, 2: 0, 3: 0.4}),
        ([tidepool(2, "scheduled", 1, rate=1)], {0: 1}),
    ],
)
def test_tidepool_gives_a_suspension_that_has_not_ended_no_length(tmp_path, later, expected):
    records = [tidepool(0, "scheduled", 2, rate=1), tidepool(2, "suspend", 0), *later]
    assert changes(import_contents(tmp_path, records)) == expected
    assert changes(import_contents(tmp_path, records[::-1])) == expected


def test_in_glooko_the_schedule_returns_after_a_suspension_of_no_stated_length(tmp_path):
    text = """Timestamp,Insulin Type,Duration (minutes),Percentage (%),Rate,Insulin Delivered (U),Serial Number
2026-03-14 06:00,Scheduled,60,,0.9,,S
2026-03-14 03:00,Temporary,60,,2,,S
2026-03-14 02:00,Suspend,,,,,S
2026-03-14 00:00,Scheduled,120,,1,,S
"""
    assert changes(import_contents(tmp_path, text)) == {0: 1, 2: 0, 3: 2, 4: 1, 6: 0.9}
