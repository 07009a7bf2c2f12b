"""A column of numbers that is left unread is named, whatever the format, and --column then reads it."""

import io

import openpyxl
import pytest

from support.importing import import_contents

# A header and one row of each format, with all its own bookkeeping.
EXPORTS = {
    "glycast diary": "time,kind,value,minutes,id\n2026-03-14T08:00:00Z,basal_rate,1,30,17",
    "spreadsheet": "Date,Time,Glucose\n2026-03-14,08:00,101",
    "Dexcom Clarity": "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Source Device ID,"
    "Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),Glucose Rate of Change (mg/dL/min),"
    "Transmitter Time (Long Integer),Transmitter ID\n1,2026-03-14T08:00:00,EGV,,G6,101,,,2,300,812345",
    "FreeStyle Libre": "Device,Serial Number,Device Timestamp,Record Type,Historic Glucose mg/dL,Scan Glucose mg/dL,"
    "Rapid-Acting Insulin (units),Carbohydrates (grams)\nFreeStyle Libre 3,123,14-03-2026 08:00,1,,101,,",
    "Dexcom Studio": "PatientInfoValue,GlucoseInternalTime,GlucoseDisplayTime,GlucoseValue\n"
    "17,2026-03-14 16:00:00,2026-03-14 08:00:00,101",
    "Diabetes:M": "DateTimeFormatted,glucose,carb_bolus,proteins,is_sensor,timezone\n2026-03-14 08:00,101,2,0.0,1,UTC",
    "mySugr": "Date,Time,Blood Sugar Measurement (mg/dL),Insulin Injection Units (Pen),Basal Injection Units,"
    "Insulin (Meal),Insulin (Correction),Activity Duration,Activity Intensity\n2026-03-14,08:00,101,5,,4,1,30,2",
    "Juggluco": "Sensorid,nr,UnixTime,TZ,Min,mg/dL,Rate\n3,8,1773475200,1,600,101,+0.49",
    "xDrip": "DAY,TIME,UDT_CGMS,BG_LEVEL,CH_GR,BOLUS,REMARK\n14.03.2026,08:00,101,,,,",
    "Contour": "#,Date and Time,BGValue[mg/dL],Meal Marker,Data Source,Notes,Activity,Meal[g],Medication,Location\n"
    "1,14.03.2026 08:00,101,Fasting,Meter,,,45,,",
    "YourLoops": "timestamp,timezoneOffSet,carbsValue,bolus.delivered\n2026-03-14T08:00:00Z,60,40,4",
    "AZT1D": "EventDateTime,Basal,CorrectionDelivered,TotalBolusInsulinDelivered,FoodDelivered,CarbSize,CGM\n"
    "2026-03-14 08:00:00,1,1,5,4,40,101",
    "T1D-UOM": "bolus_ts,bolus_dose\n14/03/2026 08:00,5",
}


def with_column(export, heading, cell):
    header, row = export.split("\n")
    return f"{header},{heading}\n{row},{cell}\n"


@pytest.mark.parametrize("name", EXPORTS)
def test_a_format_s_own_columns_are_not_named(tmp_path, name):
    said = import_contents(tmp_path, EXPORTS[name]).said
    assert f": {name}; found" in said and "not read" not in said


@pytest.mark.parametrize(("heading", "named"), [("Blue pen", "'Blue pen'"), ("", "number ")])
@pytest.mark.parametrize("name", EXPORTS)
def test_an_unexpected_column_is_named_and_changes_nothing(tmp_path, name, heading, named):
    result = import_contents(tmp_path, with_column(EXPORTS[name], heading, "7"))
    assert f"columns not read: {named}" in result.said
    assert result.diary == import_contents(tmp_path, EXPORTS[name]).diary


@pytest.mark.parametrize("name", ["Dexcom Clarity", "mySugr"])
def test_an_added_column_does_not_take_the_place_of_the_format_s_own(tmp_path, name):
    header, row = EXPORTS[name].split("\n")
    result = import_contents(tmp_path, f"Meal insulin (U),{header}\n7,{row}")
    assert "not read: 'Meal insulin (U)';" in result.said
    assert result.diary == import_contents(tmp_path, EXPORTS[name]).diary


@pytest.mark.parametrize("name", EXPORTS)
def test_the_option_that_the_note_names_reads_the_column(tmp_path, name):
    result = import_contents(tmp_path, with_column(EXPORTS[name], "Blue pen", "7"), flags=["--column=basal=blue pen"])
    assert result.of("basal") == [("2026-03-14T08:00:00Z", 7)] and "not read" not in result.said


@pytest.mark.parametrize(
    ("heading", "cell", "option", "added"),
    [
        ("Lantus", "14", "insulin=Lantus", ["basal 14 glargine"]),
        ("Pen", "4 U", "insulin=Pen", ["bolus 4"]),
        ("Meter (mmol/L)", "5", "glucose=Meter mmol/L", ["fingerstick 90.1"]),
        ("", "40", "carbs=8", ["carbs 40"]),
        ("Pen", "4", "ignore=Pen", []),
    ],
)
def test_the_roles_in_a_known_format(tmp_path, heading, cell, option, added):
    result = import_contents(tmp_path, with_column(EXPORTS["Juggluco"], heading, cell), flags=["--column", option])
    assert sorted(row[21:] for row in result.rows) == sorted(["cgm 101", *added]) and "not read" not in result.said


@pytest.mark.parametrize(
    ("cell", "is_named"),
    [('"4,5"', True), ("4 U", True), ("4+2", True), ("Lantus 14", True), ("0.0", False), ("G 7", False), ("", False)],
)
def test_what_counts_as_a_number(tmp_path, cell, is_named):
    assert ("'Pen'" in import_contents(tmp_path, with_column(EXPORTS["xDrip"], "Pen", cell)).said) == is_named


def test_one_number_among_thousands_of_empty_cells_is_enough(tmp_path):
    rows = "".join(f"3,{1773475200 + 60 * minute},101,{'7' * (minute == 4999)}\n" for minute in range(5000))
    assert "not read: 'Pen'" in import_contents(tmp_path, f"Sensorid,UnixTime,mg/dL,Pen\n{rows}").said


def test_every_one_of_many_columns_is_named_and_equal_headings_are_told_apart(tmp_path):
    headings = [f"Zyx{number}" for number in range(30)]
    text = with_column(EXPORTS["T1D-UOM"], ",".join(["bolus_dose", *headings]), ",".join("7" * 31))
    said = import_contents(tmp_path, text).said
    assert "'bolus_dose' at number 3" in said and all(repr(heading) in said for heading in headings)


def test_a_table_that_waits_for_its_date_order_names_its_columns_too(tmp_path):
    header = "Date,Time,Glucose,Zyx\n"
    said = import_contents(tmp_path, f"{header}02/03/2026,08:00,101,7", f"{header}14/03/2026,08:00,101,").said
    assert "not read: 'Zyx'" in said


def test_a_sheet_of_numbers_with_no_known_header_is_named(tmp_path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for sheet, rows in (
        (book.active, [["Date", "Glucose"], ["2026-03-14 08:00", 101]]),
        (book.create_sheet("Quenby"), [["Date", "Blue pen"], ["2026-03-14 08:00", 7]]),
        (book.create_sheet(), [["Ask the nurse"]]),
    ):
        for row in rows:
            sheet.append(row)
    book.save(saved)
    said = import_contents(tmp_path, saved.getvalue()).said
    assert "sheet 2 is not read" in said and "sheet 3" not in said and "Quenby" not in said


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("Dexcom Clarity", "1,2026-03-14T08:00:00,EGV,,G6,101,4,45,,300,T"),
        ("FreeStyle Libre", "Libre,S,14-03-2026 08:00,0,101,,4,45"),
    ],
)
def test_a_dose_and_a_meal_typed_beside_a_sensor_s_reading_count(tmp_path, name, row):
    result = import_contents(tmp_path, f"{EXPORTS[name].splitlines()[0]}\n{row}")
    assert sorted(row[21:] for row in result.rows) == ["bolus 4", "carbs 45", "cgm 101"]
