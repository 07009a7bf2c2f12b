"""The result of an import is looked over, and nothing is learnt from the impossible unless the user says so."""

import argparse
import math
import random
from datetime import UTC, datetime, timedelta

import pytest

from glycast.cli import main
from glycast.domain.errors import GlycastError
from glycast_trainer.readers.sources import load_events
from support.importing import import_contents

START = datetime(2026, 3, 2, tzinfo=UTC)


def diary(rows):
    """Each row is hours from the start, a kind and a value."""
    lines = (f"{START + timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ},{kind},{value}\n" for hours, kind, value in rows)
    return "time,kind,value\n" + "".join(lines)


def daily(kind, value, hours=(8, 13, 19), days=10):
    return [(24 * day + hour, kind, value(day) if callable(value) else value) for day in range(days) for hour in hours]


def warnings(tmp_path, *contents):
    return [line for line in import_contents(tmp_path, *contents).said.splitlines() if line.startswith("warning")]


ORDINARY = (
    daily("bolus", 6) + daily("carbs", 60) + daily("basal", 20, [22]) + daily("fingerstick", lambda day: 90 + 9 * day)
)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([*ORDINARY, (33, "bolus", 128)], "a bolus of 128 U at 2026-03-03 09:00 is beyond belief"),
        ([*ORDINARY, (105, "bolus", 60)], "60 U at 09:00 is 10 times the largest usual amount"),
        ([(hour + shift, "bolus", hour / 4) for hour in (8, 13, 19) for shift in (0, 1)], "stand twice, 60 min apart"),
        (daily("carbs", 600, [8]), "a meal of 600 g"),
        (daily("bolus", 30, range(20)), "600 U of bolus on 2026-03-02"),
        (daily("basal", 1, range(24)), "24 long-acting injections a day look like a pump's rates"),
        (daily("fingerstick", lambda day: 30 + 2 * day), "readings are around 39 mg/dL"),
        (daily("fingerstick", lambda day: 71 + day % 3), "hardly move from 72"),
        ([(step / 12, "cgm", 80 + 70 * (step % 2)) for step in range(99)], "jump by 70"),
        (daily("carbs", 4) + daily("bolus", 6), "are they exchanges"),
        (daily("carbs", 60, [0.5, 4]), "on 10 of 10 days every meal falls in the night"),
        (daily("carbs", 60, [2, 14, 20]), "33% of the meals fall between midnight and 05:00"),
        (daily("carbs", 60, [6.5, 7.5, 12.5]), "no meal is later than 13:00"),
    ],
)
def test_what_a_nurse_would_not_believe_is_said(tmp_path, rows, warning):
    assert any(warning in line for line in warnings(tmp_path, diary(rows)))


@pytest.mark.parametrize(
    "rows",
    [
        ORDINARY,
        daily("bolus", 70) + daily("basal", 160, [8, 22]),
        daily("bolus", 0.5) + daily("carbs", 12) + daily("carbs", 15, [3]),
    ],
    ids=["adult", "resistant", "toddler"],
)
def test_real_people_are_believed(tmp_path, rows):
    # As at the gateway, a large dose is asked about until there is a history to compare it with.
    assert not [line for line in warnings(tmp_path, diary(rows)) if not line.startswith("warning: 2026-03-02: ")]


def test_the_summary_gives_a_day_s_totals(tmp_path):
    said = import_contents(tmp_path, diary(ORDINARY + daily("basal_rate", 0.5, [0]))).said
    assert "3 fingerstick, 18 U bolus, 20 U basal, 12 U basal_rate, 180 g carbs" in said


def sensor_and_meals(shift_h):
    chance = random.Random(1)
    meals = [24 * day + hour + chance.uniform(-1, 1) for day in range(14) for hour in (8, 13, 19)]

    def glucose(hours):
        return round(
            110
            + chance.gauss(0, 5)
            + sum(90 * math.exp(-((hours - at - 1.25) ** 2)) for at in meals if abs(hours - at) < 5)
        )

    return diary((step / 4, "cgm", glucose(step / 4)) for step in range(14 * 96)), diary(
        (at + shift_h, "carbs", 60) for at in meals
    )


@pytest.mark.parametrize(("shift_h", "words"), [(0, None), (-2, "2 h after"), (-1, "1 h after"), (3, "3 h before")])
def test_meals_in_another_zone_than_the_readings(tmp_path, shift_h, words):
    found = [line for line in warnings(tmp_path, *sensor_and_meals(shift_h)) if "rises" in line]
    assert len(found) == 1 and words in found[0] if words else not found


def load(tmp_path, *contents, **flags):
    for number, content in enumerate(contents):
        (tmp_path / f"{number}.csv").write_text(content)
    return load_events(argparse.Namespace(files=sorted(tmp_path.glob("*.csv")), timezone="UTC", **flags))


def test_a_lone_slip_is_left_out_of_learning_unless_the_user_keeps_it(tmp_path, capsys):
    text = diary([*ORDINARY, (33, "bolus", 128)])
    assert max(e.value for e in load(tmp_path, text, keep_implausible=False) if e.kind == "bolus") == 6
    assert "left out 1 beyond belief" in capsys.readouterr().err
    assert len(load(tmp_path, text, keep_implausible=True)) == len(load(tmp_path, text)) == len(ORDINARY) + 1


def test_files_whose_clocks_disagree_are_not_learnt_from(tmp_path):
    with pytest.raises(GlycastError, match=r"2 h after.*--keep-implausible"):
        load(tmp_path, *sensor_and_meals(-2), keep_implausible=False)


@pytest.mark.slow
def test_train_refuses_a_misread_file(tmp_path, capsys):
    (tmp_path / "log.csv").write_text(diary(daily("bolus", 120) + daily("fingerstick", lambda day: 90 + 9 * day)))
    assert main(["train", str(tmp_path / "log.csv"), "--timezone", "UTC", "--out", str(tmp_path / "bundle")]) == 1
    assert "--keep-implausible" in capsys.readouterr().err.splitlines()[-1] and not (tmp_path / "bundle").exists()
