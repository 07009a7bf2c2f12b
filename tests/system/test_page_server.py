"""The page's settings, who it lets in, and requests that its own script would never send."""

import random
import socket

import pytest

from glycast.domain.errors import GlycastError
from glycast.integrations.common import http_server
from glycast.integrations.page import LivePage
from glycast.settings import Settings, SettingsSection
from support.broker import wait_until
from support.homes import running_home
from support.pages import ask

MEAL = {"id": "a", "kind": "carbs", "value": "30"}


@pytest.fixture
def home(tmp_path, broker):
    with running_home(tmp_path, broker, {"page": {"port": 0}}) as running:
        yield running


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"listen": "0.0.0.0"}, "needs password_file"),
        ({"listen": "::"}, "needs password_file"),
        ({"listen": ""}, "must be an IP address"),
        ({"listen": "0.0.0.0", "password_env": "EMPTY"}, "at least 8"),
        ({"password": "in the open"}, "does not belong in this file"),
        ({"person": "nobody"}, "no such person"),
    ],
)
def test_unsafe_settings_are_refused(table, complaint, monkeypatch):
    monkeypatch.setenv("EMPTY", "")
    with pytest.raises(GlycastError, match=complaint):
        LivePage(SettingsSection(table, "page"), Settings())


def test_a_port_that_is_taken_stops_nothing_and_is_tried_again(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(http_server, "RETRY_S", 0.05)
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, running_home(tmp_path, broker, {"page": {"port": taken.getsockname()[1]}}) as home:
        assert "page.port" in home.host.problems()[0]["message"]
        home.send("cgm", 50)
        taken.close()
        wait_until(lambda: not home.host.problems())
        wait_until(lambda: ask(home, "/api/state")[1]["alerts"]["active"])


def test_only_the_page_itself_is_answered(home):
    assert home.page.url.startswith("http://127.0.0.1:")
    assert ask(home, "/api/state", Host="localhost:9000")[0] == 200  # as through an SSH tunnel
    for headers in ({"Host": "other.example"}, {"Host": "localhost.other.example"}, {"Sec-Fetch-Site": "same-site"}):
        assert ask(home, "/api/state", **headers)[0] == ask(home, "/api/save", MEAL, **headers)[0] == 403
    assert ask(home, "/api/state", token=None)[0] == ask(home, "/api/save", MEAL, token=None)[0] == 403
    assert ask(home, "/../server.py")[0] == 404
    assert home.stored() == []


def test_a_password_guards_everything_and_a_new_one_ends_old_logins(tmp_path, broker, monkeypatch):
    tables = {"page": {"port": 0, "password_env": "PAGE_PASSWORD"}}
    monkeypatch.setenv("PAGE_PASSWORD", "first password")
    with running_home(tmp_path, broker, tables) as home:
        assert {ask(home, f"/api/{action}", MEAL)[0] for action in ("save", "delete", "snooze")} == {401}
        assert ask(home, "/api/state")[0] == 401
        token = ask(home, "/api/login", {"password": "first password"})[1]["token"]
        statuses = [ask(home, "/api/login", {"password": "mistyped"})[0] for _ in range(30)]
        assert statuses[0] == 401 and statuses.count(429) > 10
        assert ask(home, "/api/state", token=token, Host="pi.local")[0] == 200
    assert (tmp_path / "state" / "page.key").stat().st_mode & 0o077 == 0
    monkeypatch.setenv("PAGE_PASSWORD", "second password")
    with running_home(tmp_path, broker, tables) as home:
        assert ask(home, "/api/state", token=token)[0] == 401


def test_sending_twice_logs_once_and_a_bad_correction_loses_nothing(home):
    home.send("bolus", 4, ago_min=30)
    correction = {"id": "b", "key": ask(home, "/api/state")[1]["entries"][0]["key"], "value": "5"}
    status, answer = ask(home, "/api/save", correction | {"value": "five"})
    assert status == 400 and answer["error"].startswith("'five' is not a number")
    assert home.stored() == [(30, "bolus", 4, "")]
    assert {ask(home, "/api/save", body)[0] for body in (MEAL, MEAL, correction, correction)} == {200}
    assert home.stored() == [(30, "bolus", 5, ""), (0, "carbs", 30, "")]


def test_one_person_s_page_shows_nobody_else(tmp_path, broker):
    with running_home(tmp_path, broker, {"page": {"port": 0, "person": "sam"}}, people=("me", "sam")) as home:
        home.send("fingerstick", 50, id="mine")
        state = ask(home, "/api/state")[1]
        assert (state["person"], state["sensor"], state["entries"]) == ("sam", [], [])
        assert not (state["assessment"] or {}).get("last_reading")
        assert ask(home, "/api/delete", {"key": "id:mine"})[0] == 400


def test_any_bad_body_gets_a_reason(home):
    chance = random.Random(0)
    junk = [None, True, -1, 1e308, "", "x" * 300, "\ud800", [], [{}], {"a": 1}, "carbs", "low", "0001-01-01T00:00"]
    names = ["id", "key", "kind", "value", "unit", "detail", "time", "minutes", "password"]
    bodies = [{name: chance.choice(junk) for name in chance.sample(names, 4)} for _ in range(60)]
    for body in [*bodies, b"", b"[1]", b"\xff", b"[" * 4000]:
        for action in ("save", "delete", "undo", "withdraw", "snooze", "what-if"):
            status, answer = ask(home, f"/api/{action}", body)
            assert status == 200 or (status == 400 and answer["error"])
    assert ask(home, "/api/save", b"", **{"Content-Length": "999999999"})[0] == 413
    assert home.host.problems() == []
