"""Zones, the repeated autumn hour, and whether the day or the month comes first."""

import math
import sys
import time
from argparse import Namespace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.times import format_time
from glycast_trainer.readers.sources import load_events
from support.importing import import_contents

AUTUMN_CHANGES = {
    "Europe/Berlin": datetime(2026, 10, 25, 1, tzinfo=UTC),
    "America/New_York": datetime(2026, 11, 1, 6, tzinfo=UTC),
    "America/Santiago": datetime(2026, 4, 5, 3, tzinfo=UTC),  # at midnight
    "Australia/Lord_Howe": datetime(2026, 4, 4, 15, tzinfo=UTC),  # by half an hour
}


def sheet(*dates):
    return "Date,Time,Glucose\n" + "".join(f"{date},08:00,100\n" for date in dates)


@pytest.mark.parametrize("step_min", [1, 5, 15])
@pytest.mark.parametrize("arrangement", ["oldest first", "newest first", "by the wall clock", "by wall, reversed"])
@pytest.mark.parametrize("zone", AUTUMN_CHANGES)
def test_both_passes_of_the_autumn_hour_come_back_at_their_true_times(tmp_path, zone, arrangement, step_min):
    minutes = range(-178, 180, step_min)
    truth = [(AUTUMN_CHANGES[zone] + timedelta(minutes=m), round(170 + 90 * math.sin(m / 130))) for m in minutes]
    rows = [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{value}" for moment, value in truth]
    if "wall" in arrangement:
        rows.sort(key=lambda row: (row[:16], int(row[17:]) % 3))  # so that the order within a minute tells nothing
    if "newest" in arrangement or "reversed" in arrangement:
        rows.reverse()
    result = import_contents(tmp_path, "\n".join(["time,cgm", *rows]), zone=zone)
    assert result.of("cgm") == [(f"{moment:%Y-%m-%dT%H:%M:%SZ}", value) for moment, value in truth]


def test_a_dose_among_the_second_pass_s_readings_belongs_to_that_pass(tmp_path):
    rows = ["01:50,100,", "02:10,100,", "02:50,100,", "02:05,,2", "02:10,100,", "02:50,100,", "03:10,100,"]
    text = "\n".join(["time,cgm,bolus", *(f"2026-10-25 {row}" for row in rows)])
    result = import_contents(tmp_path, text, zone="Europe/Berlin")
    assert result.of("bolus") == [("2026-10-25T01:05:00Z", 2)] and len(result.of("cgm")) == 6


def test_a_time_that_the_clocks_skipped_is_reported(tmp_path):
    said = import_contents(tmp_path, "time,cgm\n2026-03-29 02:30,100", zone="Europe/Berlin").said
    assert "an hour that the clocks of Europe/Berlin skipped" in said


def test_the_machine_s_zone_is_used_and_named_only_for_times_without_one(tmp_path, monkeypatch):
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Asia/Kolkata")
    result = import_contents(tmp_path, sheet("2026-03-14"), zone=None)
    assert result.rows[0].startswith("2026-03-14T02:30:00Z") and "Asia/Kolkata, this machine's zone" in result.said
    zoned = import_contents(tmp_path, "time,cgm\n2026-03-14T08:00-0330,100", zone=None)
    assert zoned.rows == ["2026-03-14T11:30:00Z cgm 100"] and "Kolkata" not in zoned.said


@pytest.mark.parametrize(
    ("dates", "flags", "first"),
    [
        (("03/04/2026", "20/04/2026"), [], "2026-04-03"),
        (("03/04/2026", "03/20/2026"), [], "2026-03-04"),
        (("03/04/2026", "03/05/2026", "03/06/2026"), [], "2026-03-04"),
        (("03/04/2026", "04/04/2026", "05/04/2026"), [], "2026-04-03"),
        (("03/04/2026",), ["--date-order", "mdy"], "2026-03-04"),
        (("03/04/2026", "20/04/2026"), ["--date-order", "mdy"], "2026-04-03"),
        (("26/04/03",), ["--date-order", "ymd"], "2026-04-03"),
        (("04/04/2026",), [], "2026-04-04"),
    ],
)
def test_date_order_is_settled_from_the_whole_file(tmp_path, dates, flags, first):
    assert import_contents(tmp_path, sheet(*dates), flags=flags).rows[0].startswith(first)


@pytest.mark.parametrize(
    ("dates", "cure"),
    [
        (("03/04/2026", "07/04/2026"), "--date-order dmy"),
        (("20/04/2026", "04/21/2026"), "some dates have the day"),
        (("26/04/03", "26/04/04", "26/04/05"), "--date-order ymd"),
    ],
)
def test_date_order_is_never_guessed(tmp_path, dates, cure):
    result = import_contents(tmp_path, sheet(*dates))
    assert result.status == 1 and cure in result.said and not result.diary


@pytest.mark.parametrize(
    ("dates", "modelled"), [(("1961-04-12",), "1989-04-12"), (("1961-04-12", "2026-04-12"), "2026-04-12")]
)
def test_models_get_no_time_before_1970(tmp_path, capsys, dates, modelled):
    (tmp_path / "old.csv").write_text(sheet(*dates))
    events = load_events(Namespace(files=[tmp_path / "old.csv"], timezone="UTC"))
    assert [format_time(event.time_s) for event in events] == [f"{modelled}T08:00:00Z"]
    assert "before 1970" in capsys.readouterr().err


def test_dates_before_1970_are_imported_where_the_c_library_refuses_them(tmp_path, monkeypatch):
    """Windows raises OSError from gmtime and datetime.fromtimestamp for such times."""

    def as_on_windows(convert):
        def checked(time_s, *arguments):
            if time_s < 0:
                raise OSError(22, "Invalid argument")
            return convert(time_s, *arguments)

        return checked

    class WindowsDatetime(datetime):
        fromtimestamp = staticmethod(as_on_windows(datetime.fromtimestamp))

    # The amounts are large enough for the warnings that name a date and a time.
    text = "Date,Time,Glucose,Carbs,Bolus\n" + "".join(f"1961-04-{day},08:00,100,40,4\n" for day in range(10, 16))
    text += "1961-04-16,08:00,100,900,40\n1961-04-16,12:00,100,800,4\n"
    expected = import_contents(tmp_path, text, zone="America/New_York")
    for name, module in list(sys.modules.items()):
        if name.startswith("glycast") and vars(module).get("datetime") is datetime:
            monkeypatch.setattr(module, "datetime", WindowsDatetime)
    monkeypatch.setattr("glycast.domain.times.gmtime", as_on_windows(time.gmtime))
    format_time.cache_clear()
    result = import_contents(tmp_path, text, zone="America/New_York")
    assert result == expected
    assert result.of("fingerstick")[0] == ("1961-04-10T13:00:00Z", 100)
    assert "900 g at 1961-04-16 08:00" in result.said and "carbs on 1961-04-16" in result.said
    assert "1961-04-16: 40 U at 08:00" in result.said
