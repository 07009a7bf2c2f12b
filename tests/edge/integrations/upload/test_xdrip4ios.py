"""xDrip4iOS keeps its own list of treatments in step with the site's, so a wrong reply changes what the phone shows."""

import re
import shutil
from contextlib import contextmanager

import pytest

from support.broker import free_port
from support.feeds import NOON_S
from support.nightscout_site import iso
from support.uploading import running_https_upload
from support.xdrip4ios import XDrip4iOS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")]


def at_s(minutes):
    return NOON_S + minutes * 60


@contextmanager
def connected(folder, host, phone=None):
    """The gateway on the port that stands in for 443."""
    with running_https_upload(folder, host) as (secure, _, _):
        phone = phone or XDrip4iOS(NOON_S, secure.tls, secure.port)
        phone.port_443 = secure.port
        phone.enter_address(f"https://127.0.0.1:{secure.port}")
        assert phone.test_connection() == 200
        yield phone, secure


def test_additions_edits_and_deletions_arrive_and_a_restart_loses_none(tmp_path, host):
    with connected(tmp_path, host) as (phone, app):
        phone.upload_readings((at_s(-5), 99), (at_s(0), 99))
        app.call("POST", "devicestatus", {"uploader": {"name": "transmitter", "battery": 70}})
        app.call("POST", "treatments", {"_id": "sensor id", "eventType": "Sensor Start", "created_at": iso(at_s(-900))})
        assert app.call("GET", "profile") == [] and app.call("GET", "devicestatus")[0]["uploader"]["battery"] == 70
        dose, meal = phone.add("Bolus", 3, at_s(-30) + 0.123), phone.add("Carbs", 30, at_s(-30) + 0.123)
        phone.add("Exercise", 25, at_s(-20))
        phone.add("BG Check", 108, at_s(-10))
        phone.sync()
        assert all(re.fullmatch("[0-9a-f]{24}", one.id) for one in phone.treatments)
        phone.change(dose, amount=3.5, time=iso(at_s(-35)))
        phone.sync()
    with connected(tmp_path, host, phone):
        phone.change(meal, is_deleted=True)
        for _ in range(2):
            phone.sync()
        phone.delete_reading(at_s(-5))
        assert phone.shown() == [("BG Check", 108), ("Bolus", 3.5), ("Exercise", 25)]
        assert host.rows() == [
            "-900 sensor_start 120",
            "-35 bolus 3.5",
            "-20 exercise 25",
            "-10 fingerstick 108",
            "0 cgm 99",
        ]
        phone.upload_readings((at_s(-5), 104))
    assert host.rows("cgm") == ["-5 cgm 104", "0 cgm 99"] and not host.rejected


def test_a_busy_day_is_listed_whole(tmp_path, host):
    with connected(tmp_path, host) as (phone, _):
        for minutes in range(-1400, 0, 10):
            phone.add("Carbs", 5, at_s(minutes))
        phone.sync()
    assert len(phone.shown()) == len(host.rows("carbs")) == 140


@pytest.mark.parametrize("are_sent_together", [True, False])
def test_two_doses_at_one_instant_stay_two_on_both_sides(tmp_path, host, are_sent_together):
    with connected(tmp_path, host) as (phone, _):
        first = phone.add("Bolus", 4, at_s(-30))
        if not are_sent_together:
            phone.sync()
        phone.add("Bolus", 2, at_s(-30))
        for _ in range(2):
            phone.sync()
        assert phone.shown() == [("Bolus", 2), ("Bolus", 4)]
        assert sorted(host.rows()) == ["-30 bolus 2", "-30 bolus 4"]
        phone.change(first, is_deleted=True)
        phone.sync()
    assert phone.shown() == [("Bolus", 2)] and host.rows() == ["-30 bolus 2"]


def test_a_dose_that_is_deleted_and_entered_again_counts_once_and_stays_on_the_phone(tmp_path, host):
    """The new one is sent before the deletion of the old one, and with nothing to tell them apart but the amount."""
    with connected(tmp_path, host) as (phone, _):
        mistake = phone.add("Bolus", 40, at_s(-30))
        phone.sync()
        phone.change(mistake, is_deleted=True)
        phone.add("Bolus", 4, at_s(-30))
        for _ in range(2):
            phone.sync()
    assert phone.shown() == [("Bolus", 4)] and host.rows() == ["-30 bolus 4"]


def test_on_another_port_than_443_a_deleted_dose_goes_on_counting(tmp_path, host):
    """This is why setup chooses 443, and warns when it cannot."""
    with connected(tmp_path, host) as (phone, _):
        phone.port_443 = free_port()
        dose = phone.add("Bolus", 4, at_s(-30))
        phone.sync()
        phone.change(dose, is_deleted=True)
        phone.sync()
    assert phone.shown() == [] and host.rows() == ["-30 bolus 4"]


def test_later_versions_replace_readings_by_a_span_or_a_list_of_times(tmp_path, host):
    with connected(tmp_path, host) as (phone, app):
        readings = [(at_s(minutes), 100) for minutes in range(-300, 1, 5)]
        phone.upload_readings(*readings)
        app.call("POST", "entries", {"type": "mbg", "mbg": 97, "date": at_s(-300) * 1000})
        span = {"find[type]": "sgv", "find[date][$gte]": at_s(-7.5) * 1000, "find[date][$lte]": at_s(2.5) * 1000}
        assert app.call("DELETE", "entries.json", query=span)["n"] == 2
        phone.upload_readings((at_s(-5), 100), (at_s(0), 102))
        times = [("find[date][$in][]", round(time_s * 1000)) for time_s, _ in readings[:50]]
        assert app.call("DELETE", "entries.json", query=[("find[type]", "sgv"), *times])["n"] == 50
    kept = [f"{minutes} cgm 100" for minutes in range(-50, 0, 5)]
    assert host.rows() == ["-300 fingerstick 97", *kept, "0 cgm 102"]
