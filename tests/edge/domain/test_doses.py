import io
import random

from glycast.domain.doses import review_doses
from glycast.domain.events import Event, settle
from glycast.formats.diary import read_diary, write_diary
from support.gateways import UTC

START_S = 1768435200.0


def month(seed):
    chance = random.Random(seed)
    times_s = [START_S + 86400 * day + 3600 * hour for day in range(30) for hour in (7, 12, 18)]
    return [Event(time_s + 300 * chance.randrange(12), "bolus", chance.randrange(6, 16) / 2) for time_s in times_s]


def test_ordinary_months_raise_no_question():
    assert [review_doses(month(seed), UTC) for seed in range(20)] == [[]] * 20


def test_each_slip_is_named_with_its_date():
    slips = [Event(START_S + 86400 * day + 3600, "bolus", 55.0) for day in (9, 11)]
    notes = review_doses(settle(month(0) + slips), UTC)
    assert [note[:26] for note in notes] == ["2026-01-24: 55 U at 01:00 ", "2026-01-26: 55 U at 01:00 "]


def test_days_that_stand_twice_an_hour_apart_are_one_note():
    doses = month(1)
    copies = [Event(dose.time_s + 3600, "bolus", dose.value) for dose in doses[30:42]]
    (note,) = review_doses(settle(doses + copies), UTC)
    assert "12 entries" in note and "60 min apart" in note


def test_a_file_keeps_both_events_that_share_an_id_by_accident():
    dose, reading = Event(1.0, "bolus", 6, id="41"), Event(2.0, "cgm", 170, id="41")
    settled = settle([dose, reading, reading])
    assert [(each.kind, each.id) for each in settled] == [("bolus", "41"), ("cgm", "glucose~41")]
    assert settle(settled) == settled
    assert settle([dose, Event(1.0, "carbs", 6, id="41")]) == [Event(1.0, "carbs", 6, id="41")]


def test_a_very_low_reading_survives_a_diary(tmp_path):
    events, text = [Event(START_S, "fingerstick", 32.4), Event(START_S + 60, "carbs", 15)], io.StringIO()
    write_diary(events, text)
    (tmp_path / "diary.csv").write_text(text.getvalue())
    assert read_diary(tmp_path / "diary.csv") == (events, [])
