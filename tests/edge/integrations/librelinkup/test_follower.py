"""Following LibreLinkUp, against a stand-in."""

from types import SimpleNamespace

import pytest

from glycast.integrations.common.http_client import FeedUnavailable, JsonClient
from support.feeds import NOON_S, CoreHost, feed_from
from support.vendor_clouds import PASSWORD, USERNAME, FakeLinkUp, running_cloud

HOUR_S = 3600


@pytest.fixture
def rig(tmp_path):
    host = CoreHost(NOON_S)
    with running_cloud(FakeLinkUp()) as cloud:
        cloud.current = NOON_S - 60, 100
        feed = feed_from(tmp_path, cloud.table(tmp_path))
        yield SimpleNamespace(host=host, cloud=cloud, feed=feed, poll=lambda: feed.try_polling(host))


def test_the_region_is_found_and_the_history_backfilled(rig):
    rig.cloud.history = {NOON_S - step * 900: 120 for step in range(1, 49)} | {NOON_S - 300: None}
    assert rig.poll() == 60 and rig.cloud.calls == ["login", "login", "connections", "graph"]
    rows = rig.host.rows()
    assert (len(rows), rows[0], rows[-2:]) == (49, "-720 cgm 120", ["-15 cgm 120", "-1 cgm 100"])


def test_a_repeated_reading_is_no_news_and_the_smoothed_history_fills_only_gaps(rig):
    for minute in range(41):
        rig.host.time_s = now_s = NOON_S + minute * 60
        if not 10 < minute < 30:  # meanwhile the phone is away, and the service repeats itself
            rig.cloud.current = now_s, 100
            rig.cloud.history = {NOON_S + back * 60 + 7: 103 for back in range(0, minute - 5, 5)}
        rig.poll()
    assert [row for row in rig.host.rows() if not row.endswith("100")] == [f"{at} cgm 103" for at in (15, 20, 25)]
    assert len(rig.host.submitted) == 22 + 3 and rig.cloud.calls.count("login") == 2


def test_an_expired_token_is_renewed_once(rig):
    rig.poll()
    rig.cloud.tokens.clear()
    rig.cloud.calls.clear()
    assert rig.poll() == 60 and rig.cloud.calls == ["graph", "login", "graph"] and not rig.feed.problems()


def test_a_demand_for_a_newer_app_costs_no_reading(rig):
    rig.poll()
    rig.cloud.least_version, rig.cloud.current = "4.19.0", (NOON_S, 90)
    rig.cloud.calls.clear()
    assert rig.poll() == 60 and rig.host.rows()[-1] == "0 cgm 90" and not rig.feed.problems()
    rig.poll()
    assert rig.cloud.calls == ["graph"] * 3


@pytest.mark.parametrize(
    ("region", "host"), [("cn", "api-cn.myfreestyle.cn"), ("ru", "api.libreview.ru"), ("de", "api-de.libreview.io")]
)
def test_each_region_s_host(tmp_path, monkeypatch, region, host):
    def unsent(_, url, *__):
        raise FeedUnavailable(url)

    monkeypatch.setattr(JsonClient, "ask", unsent)
    monkeypatch.setenv("WORD", PASSWORD)
    feed = feed_from(tmp_path, f'[librelinkup]\nusername = "{USERNAME}"\npassword_env = "WORD"\nregion = "{region}"')
    feed.try_polling(CoreHost(NOON_S))
    assert feed.problems() == [f"https://{host}/llu/auth/login"]


LOCKED = {"status": 429, "data": {"code": 60, "data": {"failures": 3, "lockout": 1800}, "message": "locked"}}


@pytest.mark.parametrize(
    ("name", "value", "cause", "wait_s"),
    [
        ("password", "another", "refused the login; give the e-mail address", 6 * HOUR_S),
        ("step", "tou", "accept new terms of use; log in to the LibreLinkUp app", 300),
        ("step", "pp", "privacy policy", 300),
        ("step", "verifyEmail", "verify its e-mail address", 300),
        ("step", "somethingNew", "answer a question", 300),
        ("least_version", "5.0\r\nCookie: a", "wants a newer app than 4.16.0; if it lasts, upgrade", 900),
        ("trouble", (403, {"status": 920, "data": {"minimumVersion": "4.9.0"}}), "newer app than 4.16.0", 900),
        ("trouble", (403, {"status": 920, "data": {"minimumVersion": "5.0.1"}}), "newer app than 5.0.1", 900),
        ("trouble", (403, {"status": 920}), "newer app than 4.16.0", 900),
        ("followed", {}, "follows nobody; invite it", 300),
        ("followed", {"a": ("Ann", "Lee"), "b": ("Bo", "Lee")}, "follows 'Ann Lee', 'Bo Lee'; name one", 900),
        ("region", "de.example.org/", "did not answer as it used to", 60),
        ("current", (NOON_S, None), "did not answer as it used to", 60),
        ("trouble", (200, LOCKED), "locked the account", 1800),
        ("trouble", (429, LOCKED), "locked the account", 1800),
        ("trouble", (430, b"<html>banned</html>"), "turns glycast away for now (HTTP 430)", 900),
        ("trouble", (503, b""), "not available", 60),
        ("trouble", (200, [1]), "did not answer as it used to", 60),
    ],
)
def test_trouble_is_explained_and_passes(rig, caplog, name, value, cause, wait_s):
    before = getattr(rig.cloud, name)
    setattr(rig.cloud, name, value)
    assert rig.poll() == wait_s and rig.cloud.calls.count("login") <= 2 and not rig.host.rows()
    (problem,) = rig.feed.problems()
    assert cause in problem and not any(secret in problem + caplog.text for secret in (PASSWORD, *rig.cloud.tokens))
    setattr(rig.cloud, name, before)
    rig.poll()
    assert rig.host.rows() == ["-1 cgm 100"] and not rig.feed.problems()


def test_the_settings_choose_the_patient_the_region_and_the_version(rig, tmp_path):
    rig.cloud.followed, rig.cloud.least_version = {"a": ("Ann", "Lee"), "b": ("Bo", "Lee")}, "4.19.0"
    feed = feed_from(tmp_path, rig.cloud.table(tmp_path, patient="bo", region="de", app_version="4.19.0"))
    feed.try_polling(rig.host)
    assert rig.cloud.last_patient == "b" and rig.cloud.calls == ["login", "connections", "graph"]
    del rig.cloud.followed["b"]
    for _ in range(2):
        feed.try_polling(rig.host)
    assert "follows 'Ann Lee'; name one" in feed.problems()[0] and rig.cloud.last_patient == "b"


def test_another_person_s_readings_never_take_the_place_of_the_one_followed(rig):
    rig.poll()
    rig.cloud.followed, rig.cloud.current = {"p-2": ("Bo", "Lee")}, (NOON_S, 200)
    for _ in range(3):
        rig.poll()
    assert rig.host.rows() == ["-1 cgm 100"] and "name one" in rig.feed.problems()[0]
