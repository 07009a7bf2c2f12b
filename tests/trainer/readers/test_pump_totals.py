"""What was read, held against the daily totals of insulin that the export itself states."""

import io
import zipfile

import pytest

from support.importing import import_contents

DAYS = range(13, 18)


def said_of(tmp_path, *tables, zone="UTC"):
    """The one line about the totals."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for number, rows in enumerate(tables):
            archive.writestr(f"table{number}.csv", "\n".join(rows))
    result = import_contents(tmp_path, packed.getvalue(), zone=zone)
    assert result.status == 0
    return "\n".join(line.strip() for line in result.said.splitlines() if "own total" in line)


def glooko(stated, basal=("Scheduled,1440,,1,,S",), first_hour=0):
    """Each day has 24 U of basal and 16 U of boluses."""
    boluses = [f"2026-03-{day} {hour}:00,Normal,0,50,10,8,,,S" for day in DAYS for hour in (10, 18)]
    return (
        [
            "Timestamp,Insulin Type,Blood Glucose Input (mg/dl),Carbs Input (g),Carbs Ratio,Insulin Delivered (U),"
            "Initial Delivery (U),Extended Delivery (U),Serial Number",
            *boluses,
        ],
        [
            "Timestamp,Insulin Type,Duration (minutes),Percentage (%),Rate,Insulin Delivered (U),Serial Number",
            *(f"2026-03-13 {first_hour:02}:00,{row}" for row in basal),
        ],
        [
            "Timestamp,Total Bolus (U),Total Insulin (U),Total Basal (U),Serial Number",
            *(f"2026-03-{day} 23:55,16,{units},,{serial}" for day, units, serial in stated),
        ],
    )


def each_day(*units):
    return [(day, given, "S") for day, given in zip(DAYS, units, strict=True)]


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Auckland", "America/Los_Angeles"])
def test_totals_that_agree_are_said_to(tmp_path, zone):
    said = said_of(tmp_path, *glooko(each_day(40, 37, 44, 40, 40)), zone=zone)
    assert said == "the insulin that was read is within 10% of the export's own total on each of 4 whole days"


def test_a_day_that_is_over_a_tenth_out_is_named(tmp_path):
    assert said_of(tmp_path, *glooko(each_day(40, 36, 50, 40, 40))) == (
        "warning: on 2 of 4 whole days the insulin that was read is over 10% from the export's own total; "
        "on 2026-03-15, the furthest, 40 U were read and it states 50 U. "
        "Compare that day with your app's before you train"
    )


def test_automated_basal_that_glooko_leaves_out_is_noticed(tmp_path):
    said = said_of(tmp_path, *glooko(each_day(40, 40, 40, 40, 40), basal=()))
    assert "on 3 of 3 whole days" in said and "16 U were read and it states 40 U" in said


def test_the_part_days_at_the_ends_are_not_compared(tmp_path):
    assert "within 10%" in said_of(tmp_path, *glooko(each_day(60, 40, 40, 40, 20), first_hour=9))
    assert said_of(tmp_path, *glooko([(13, 60, "S"), (17, 20, "S"), (20, 40, "S")], first_hour=9)) == ""


def test_two_pumps_totals_add_up_and_one_pump_s_repeats_do_not(tmp_path):
    stated = [(14, 25, "S"), (14, 15, "T"), (15, 12, "S"), (15, 40, "S"), (15, 40, "S"), (16, "", "S")]
    assert "within 10% of the export's own total on each of 2 whole days" in said_of(tmp_path, *glooko(stated))


@pytest.mark.parametrize(("hourly_u", "words"), [(1.2, "within 10%"), (1, "28.7 U were read and it states 24 U")])
@pytest.mark.parametrize("minutes", ["", ":00"])
def test_tandem_s_hourly_sums_are_held_against_its_basal_doses(tmp_path, hourly_u, words, minutes):
    doses = [f"t:slim,1,2026-03-05T{minute // 60:02}:{minute % 60:02}:04,0.1" for minute in range(4, 1440, 5)]
    hours = [f"{hour or 12}{minutes} {half}" for half in ("AM", "PM") for hour in range(12)]
    said = said_of(
        tmp_path,
        ["Device Type,Serial Number,Event Date Time,Commanded Basal Dose (units of insulin)", *doses],
        ["Type,Serial Number,Completion Date Time,Insulin Delivered", "Bolus,1,2026-03-05T09:00:00,12"],
        [",".join(["Serial Number,Event Date", *hours]), "1,3/5/26" + f",{hourly_u}" * 24],
    )
    assert "the basal that was read" in said and words in said


@pytest.mark.parametrize(("daily_u", "words"), [(29, "within 10%"), (20, "29 U were read and it states 20 U")])
def test_a_paradigm_pump_stamps_a_day_s_total_at_its_start(tmp_path, daily_u, words):
    rows = [
        "Index,Date,Time,Bolus Volume Selected (U),Bolus Volume Delivered (U),Daily Insulin Total (U),"
        "Raw-Type,Raw-Values",
        "1,2026/03/14,00:00:00,,,,BasalProfileStart,RATE=1",
        f"2,2026/03/14,00:00:00,,,{daily_u},ResultDailyTotal,",
        "3,2026/03/14,12:00:00,5,5,,,",
        "4,2026/03/15,00:00:00,,,50,ResultDailyTotal,",
        "5,2026/03/15,08:00:00,9,9,,,",
    ]
    assert words in said_of(tmp_path, rows)
