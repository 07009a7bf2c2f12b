"""Diaries pass through as they are; exports are merged with them and with each other."""

import json
import random

from support.importing import import_contents

HEADER = "time,kind,value,detail\n"


def readings(minutes, second=0, column="cgm", value=lambda minute: 100):
    return f"time,{column}\n" + "".join(f"2026-03-14 08:{m:02}:{second:02},{value(m)}\n" for m in minutes)


def test_a_diary_comes_out_as_it_went_in_even_with_two_sensors(tmp_path):
    text = (
        "time,kind,value,detail,minutes,id\n"
        "1961-04-12T08:00:00Z,cgm,99,,,\n"
        "2026-03-14T08:00:00Z,basal_rate,0,,30,\n"
        "2026-03-14T08:00:00Z,basal_rate,0.5,,,\n"
        "2026-03-14T08:00:00Z,carbs,20,fast,,'=a\n"
        "2026-03-14T08:00:00Z,carbs,20,fast,,b\n"
        "2026-03-14T08:00:00Z,cgm,100,,,\n"
        "2026-03-14T08:00:00Z,cgm,101,,,\n"
        "2026-03-14T08:00:05.250Z,cgm,100,,,\n"
        "2026-03-14T08:01:00Z,cgm,40,low,,\n"
    )
    assert import_contents(tmp_path, text).diary == text
    assert import_contents(tmp_path, text, text).diary == text


def test_a_diary_s_edits_deletions_and_bad_rows(tmp_path):
    text = """time,kind,value,detail,unit,id,deleted
2026-03-14T08:00:00Z,carbs,20,,,a,
2026-03-14T08:01:00Z,bolus,2,,,b,
2026-03-14T08:02:00Z,cgm,5.5,,mmol/L,,
2026-03-14T08:03:00Z,cgm,5,,,,
2026-03-14T08:04:00Z,pizza,1,,,,
2026-03-14T08:10:00Z,carbs,30,,,a,
,,,,,b,true
"""
    result = import_contents(tmp_path, text)
    assert result.rows == ["2026-03-14T08:02:00Z cgm 99.1", "2026-03-14T08:10:00Z carbs 30"]
    assert "line 5: 5 mg/dL is a sensor's error code" in result.said and "line 6: kind 'pizza'" in result.said


def test_events_as_json_lines(tmp_path):
    events = [{"time": f"2026-03-14T08:0{n}:00Z", "kind": "carbs", "value": 10 + n} for n in range(2)]
    assert [value for _, value in import_contents(tmp_path, "\n".join(map(json.dumps, events))).of("carbs")] == [10, 11]


def test_one_minute_readings_survive_merging_with_a_copy_in_the_other_unit(tmp_path):
    copy = readings(range(10, 40), column="cgm mmol/L", value=lambda _: 5.6)
    result = import_contents(tmp_path, readings(range(30), second=41), copy)
    assert len(result.of("cgm")) == 40 and "merged 20 also in another file (lines 2-21)" in result.said


def test_an_export_gives_way_to_the_diary(tmp_path):
    result = import_contents(tmp_path, "time,carbs\n2026-03-14 08:01,20", f"{HEADER}2026-03-14T08:00:10Z,carbs,20,slow")
    assert result.rows == ["2026-03-14T08:00:10Z carbs 20 slow"]


def test_a_dose_listed_twice_counts_once_and_two_different_meals_both_count(tmp_path):
    rows = ("08:00:00,3,20", "08:00:04,3,35", "08:01:00,3,")
    result = import_contents(tmp_path, "time,bolus,carbs\n" + "".join(f"2026-03-14 {row}\n" for row in rows))
    assert len(result.of("bolus")) == 2 and len(result.of("carbs")) == 2
    assert "merged 1 listed twice (line 3)" in result.said


def test_files_that_disagree_are_warned_of(tmp_path):
    result = import_contents(tmp_path, readings(range(30)), readings(range(30), value=lambda _: 220))
    assert "check --timezone, and that the files are one person's" in result.said


def test_overlapping_pieces_of_an_export_give_the_whole_in_any_order(tmp_path):
    chance = random.Random(1)
    values = [chance.randrange(100, 103) for _ in range(60)]
    whole = import_contents(tmp_path, readings(range(60), value=values.__getitem__)).diary
    for _ in range(20):
        cuts = [0, *sorted(chance.sample(range(1, 60), 3)), 60]
        spans = [range(max(cuts[n] - chance.randrange(9), 0), cuts[n + 1]) for n in chance.sample(range(4), 4)]
        assert import_contents(tmp_path, *(readings(span, value=values.__getitem__) for span in spans)).diary == whole


def test_a_diary_in_mmol_without_a_unit_is_refused_until_the_user_says(tmp_path):
    text = HEADER + "".join(f"2026-03-14T08:0{n}:00Z,cgm,{value},\n" for n, value in enumerate((5.5, 22, 6.5)))
    assert "add --glucose-unit mmol/L" in import_contents(tmp_path, text).said
    assert import_contents(tmp_path, text, flags=["--glucose-unit", "mmol/l"]).of("cgm")[1][1] == 396.4
