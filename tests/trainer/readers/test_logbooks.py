"""Logbooks as people keep them on paper: by meal, by hand, and by the kitchen clock."""

import io

import openpyxl
import pytest

from support.importing import import_contents


def events(tmp_path, text, flags=()):
    result = import_contents(tmp_path, text.replace("|", "\n") if isinstance(text, str) else text, flags=flags)
    return (
        ", ".join(f"{row[8:10]} {row[11:16]}{row[20:].replace('fingerstick ', '')}" for row in result.rows)
        or result.said
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Datum;Morgens;Mittags;Abends;Spät|14.03.2026;6,1;7,2;5,4;8,0",
            "14 07:30 109.9, 14 12:30 129.7, 14 18:30 97.3, 14 22:00 144.1",
        ),
        (
            "Date,Before breakfast,2h after breakfast,Before bed,3 am|2026-03-14,101,162,133,94",
            "14 07:30 101, 14 09:30 162, 14 22:00 133, 15 03:00 94",
        ),
        (
            "Date,Morning,Noon,Evening,Night|2026-03-14,101,102,103,104",
            "14 07:30 101, 14 12:30 102, 14 18:30 103, 14 22:00 104",
        ),
        ("Date,Night,Fasting,Bedtime|2026-03-14,101,102,103", "14 03:00 101, 14 07:00 102, 14 22:00 103"),
        ("Date,7:00,13:00|2026-03-14,101,102", "14 07:00 101, 14 13:00 102"),
        ("Date,Meal,BG before,BG after|2026-03-14,Lunch,101,162", "14 12:30 101, 14 14:30 162"),
        ("Date,AM,PM|2026-03-14,101,102", "14 07:30 101, 14 18:30 102"),
        ("Date,Fasting glucose|2026-03-14,101", "14 07:00 101"),
        ("Dato;Morgenmad;Frokost;Aftensmad|2026-03-14;101;102;103", "14 07:30 101, 14 12:30 102, 14 18:30 103"),
        ("Dato;Frokost;Lunsj;Middag|2026-03-14;101;102;103", "14 07:30 101, 14 12:30 102, 14 18:30 103"),
        ("Date;Petit-déjeuner;Déjeuner;Dîner|2026-03-14;101;102;103", "14 07:30 101, 14 12:30 102, 14 18:30 103"),
        (
            "Date,Breakfast,Carbs,Units,Dinner,Carbs,Units|2026-03-14,101,40,4,102,60,6",
            "14 07:30 bolus 4, 14 07:30 carbs 40, 14 07:30 101, 14 18:30 bolus 6, 14 18:30 carbs 60, 14 18:30 102",
        ),
        (
            "Date,Breakfast,Dinner,Carbs,Levemir AM,Levemir PM|2026-03-14,101,102,180,8,9",
            "14 07:30 basal 8 detemir, 14 07:30 101, 14 18:30 basal 9 detemir, 14 18:30 102",
        ),
        ("Date,Breakfast,Breakfast BG,Dinner,Dinner BG|2026-03-14,2 eggs,101,soup,102", "14 07:30 101, 14 18:30 102"),
        (
            "Date,Breakfast,,Dinner,|,Before,After,Before,After|2026-03-14,101,161,102,162",
            "14 07:30 101, 14 09:30 161, 14 18:30 102, 14 20:30 162",
        ),
        (
            ",Breakfast,,Dinner,|Date,BG,Insulin,BG,Insulin|2026-03-14,101,4,102,6",
            "14 07:30 bolus 4, 14 07:30 101, 14 18:30 bolus 6, 14 18:30 102",
        ),
        ("Date,Breakfast,,Dinner,|,Time,BG,Time,BG|2026-03-14,8:05,101,6:45,102", "14 08:05 101, 14 18:45 102"),
        (
            "Date,Meal,BG|2026-03-14,Breakfast,101|,After lunch,102|,Bedtime,103|,Night,104",
            "14 07:30 101, 14 14:30 102, 14 22:00 103, 15 03:00 104",
        ),
        (
            "Date,Time,BG|2026-03-14,7:10,101|2026-03-14,lunch,102|2026-03-14,midnight,103",
            "14 07:10 101, 14 12:30 102, 15 00:00 103",
        ),
        ("Date,Time,BG,Insulin time,Insulin|2026-03-14,17:30,101,17:50,4", "14 17:30 101, 14 17:50 bolus 4"),
        (
            "Date,Breakfast,Dinner|2026-03-14,101/4,162/6½",
            "14 07:30 bolus 4, 14 07:30 101, 14 18:30 bolus 6.5, 14 18:30 162",
        ),
        (
            "Datum;Zeit;BZ/IE|2026-03-14;7:30;6,1 / 4|2026-03-14;22:00;8,3",
            "14 07:30 bolus 4, 14 07:30 109.9, 14 22:00 149.5",
        ),
        (
            "Date,Time,BG / Carbs / Insulin|2026-03-14,7:30,101/40/4|2026-03-14,15:00,/15",
            "14 07:30 bolus 4, 14 07:30 carbs 40, 14 07:30 101, 14 15:00 carbs 15",
        ),
        (
            "Date,Time,Carbs,Insulin|2026-03-14,7:30,20 + 10g,4 1/2|'',13:00,~45,½|ditto,19:00,〃,2+1.5",
            "14 07:30 bolus 4.5, 14 07:30 carbs 30, 14 13:00 bolus 0.5, "
            "14 13:00 carbs 45, 14 19:00 bolus 3.5, 14 19:00 carbs 45",
        ),
        (
            "Date,Time,Insulin|2026-03-14,7:30,4u Humalog + 14 Lantus|2026-03-14,22:00,Levemir 9",
            "14 07:30 basal 14 glargine, 14 07:30 bolus 4, 14 22:00 basal 9 detemir",
        ),
        (
            "Date,Time,BG,Carbs|2026-03-14,7:30,101 (after a walk),3 BE|2026-03-14,13:00,102*,45 (pizza)",
            "14 07:30 carbs 36, 14 07:30 101, 14 13:00 carbs 45, 14 13:00 102",
        ),
        (
            "Date;Time;BG|2026-03-14;7,3;101|2026-03-14;12,05;102|2026-03-14;18;103",
            "14 07:30 101, 14 12:05 102, 14 18:00 103",
        ),
        (
            "Date,Time,BG|2026-03-14,7.5,101|2026-03-14,12.25,102|2026-03-14,18.75,103",
            "14 07:30 101, 14 12:15 102, 14 18:45 103",
        ),
        (
            "Date,Time,BG|2026-03-14,7:30,101|2026-03-14,6:15,102|2026-03-15,12:10,103|2026-03-15,9:00,104",
            "14 07:30 101, 14 18:15 102, 15 12:10 103, 15 21:00 104",
        ),
        (
            "Date,Time,BG|2026-03-15,9:00,104|2026-03-15,12:10,103|2026-03-15,7:00,102|2026-03-14,1:00,101|2026-03-14,8:00,100",
            "14 08:00 100, 14 13:00 101, 15 07:00 102, 15 12:10 103, 15 21:00 104",
        ),
        (
            "Date,Time,BG|2026-03-14,7:30am,101|,1:00,102|,6:30,103|,11:00,104|,2:00,105",
            "14 07:30 101, 14 13:00 102, 14 18:30 103, 14 23:00 104, 15 02:00 105",
        ),
        (
            "When,BG|3/14/2026 7:30,101|3/14/2026 1:00,102|3/14/2026 6:30,103",
            "14 07:30 101, 14 13:00 102, 14 18:30 103",
        ),
        (
            "Date,Time,BG|2026-03-15,11:00,104|2026-03-15,7:00,103|2026-03-14,10:00,102|2026-03-14,6:00,101",
            "14 06:00 101, 14 10:00 102, 15 07:00 103, 15 11:00 104",
        ),
    ],
)
def test_logbook(tmp_path, text, expected):
    assert events(tmp_path, text) == expected


def test_assumed_times_are_told_and_can_be_set(tmp_path):
    text, flags = "Date,Breakfast,After breakfast,Dinner\n2026-03-14,101,162,103", ["--meal-time", "breakfast=6:15"]
    assert events(tmp_path, text, flags) == "14 06:15 101, 14 08:15 162, 14 18:30 103"
    assert (
        "assumed: breakfast 06:15, after breakfast 08:15, dinner 18:30"
        in import_contents(tmp_path, text, flags=flags).said
    )


def test_on_a_12_hour_clock_a_time_that_may_be_either_is_skipped(tmp_path):
    text = "Date,Time,BG\n2026-03-14,7:30,101\n,6:00,102\n2026-03-15,7:00,103\n,10:00,104"
    assert events(tmp_path, text) == "14 07:30 101, 14 18:00 102, 15 07:00 103"
    assert "line 5: on a 12-hour clock this may be am or pm" in import_contents(tmp_path, text).said


def test_a_workbook_s_merged_headings_and_its_sheet_of_daily_totals(tmp_path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Date", "Breakfast", None, "Dinner"],
        [None, "BG", "Insulin", "BG", "Insulin"],
        ["2026-03-14", 101, 4, 102, 6],
    ):
        book.active.append(row)
    book.active.merge_cells("B1:C1")
    for row in (["Date", "Insulin"], ["2026-03-14", 10]):
        (book.worksheets[1] if len(book.worksheets) > 1 else book.create_sheet()).append(row)
    book.save(saved)
    assert events(tmp_path, saved.getvalue()) == "14 07:30 bolus 4, 14 07:30 101, 14 18:30 bolus 6, 14 18:30 102"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Start,Finish", "{first},{last}"),
        ("Finish,Start", "{last},{first}"),
        ("Von,Bis", "{first},{last}"),
        ("", "{first}"),
    ],
)
def test_dates_with_times_are_the_rows_own_under_a_heading_that_says_nothing(tmp_path, header, row):
    times = row.format(first="14-Mar-2026 07:00", last="14-Mar-2026 08:00")
    result = import_contents(tmp_path, f"{header},Glucose (mg/dL)\n{times},112\n{times.replace('14', '15')},0")
    assert result.rows == ["2026-03-14T07:00:00Z fingerstick 112"]
    assert "the times are read from column" in result.said and "line 3: 0 stands for no reading" in result.said


@pytest.mark.parametrize(
    ("heading", "name", "meal"),
    [("t0", "t0", "Meal"), ("t0", "t0", "Time"), ("Meal time", "Meal time", "Meal"), ("", "2", "Meal")],
)
def test_no_time_is_assumed_while_a_column_may_state_it(tmp_path, heading, name, meal):
    text = f"Date,{heading},{meal},Carbs\n2026-03-14,10:15,Breakfast,40"
    refused = import_contents(tmp_path, text)
    assert refused.status == 1 and f"--column time={name}" in refused.said.replace("'", "")
    for role, clock in (("time", "10:15"), ("ignore", "07:30")):
        settled = import_contents(tmp_path, text, flags=["--column", f"{role}={name}"])
        assert settled.rows == [f"2026-03-14T{clock}:00Z carbs 40"]
