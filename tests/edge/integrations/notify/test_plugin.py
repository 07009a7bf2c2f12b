"""The way to a phone fails aloud, and heals."""

import pytest

from glycast.integrations.common.http_client import RequestError
from glycast.integrations.notify.dispatcher import Dispatcher
from glycast.integrations.notify.services import read_target
from glycast.integrations.notify.targets.interface import Loudness, Push
from glycast.integrations.notify.wording import PushWording
from glycast.settings import SettingsSection
from support.phones import OUTAGE, FakePhone, SteppedHome
from support.push_servers import NtfyStandIn, PushoverStandIn
from support.raw_server import LOGIN_PAGE, RawServer


@pytest.fixture
def target_at(monkeypatch):
    monkeypatch.setenv("APP", PushoverStandIn.TOKEN)
    monkeypatch.setenv("WHO", PushoverStandIn.USER)
    keys = {"ntfy": {}, "pushover": {"token_env": "APP", "user_env": "WHO"}}
    return lambda service, url: read_target(SettingsSection({"service": service, "url": url, **keys[service]}))


def broken(*_):
    raise ZeroDivisionError("a secret")


@pytest.mark.parametrize("service", ["ntfy", "pushover"])
@pytest.mark.parametrize("reply", [LOGIN_PAGE, b"HTTP/1.0 200 OK\r\n\r\n", b'HTTP/1.0 200 OK\r\n\r\n{"id": 1}'])
def test_only_the_service_s_own_receipt_counts(target_at, service, reply):
    with RawServer(reply) as router:
        target = target_at(service, f"http://{router.address}/topic")
        for call in (
            lambda: target.send(Push("handle", "Low", "text", Loudness.LOUD)),
            lambda: target.withdraw("handle"),
            lambda: list(target.answers(lambda: {"token": "receipt"})),
            target.check,
            target.prove,
        ):
            with pytest.raises(RequestError, match="the reply is not from") as raised:
                call()
            assert raised.value.may_pass


def test_a_withdrawal_outlasts_a_router_s_redirect(target_at):
    with NtfyStandIn() as server:
        home = SteppedHome(target_at("ntfy", f"{server.url}/topic"))
        home.alert("high")
        home.run(0.1)
        server.status = 302
        home.alert("high", "cleared")
        home.run(0.1)
        server.status = 200
        server.requests.clear()
        home.run(0.5)
        assert [method for method, *_ in server.requests] == ["PUT"]


@pytest.mark.parametrize("service", ["ntfy", "pushover"])
def test_the_heartbeat_resumes_with_the_quota_and_no_phone_notices(target_at, service):
    with NtfyStandIn() if service == "ntfy" else PushoverStandIn() as server:
        home = SteppedHome(target_at(service, server.url + "/topic" * (service == "ntfy")))
        server.is_over_quota, server.remaining = True, 0
        home.alert("high")
        home.run(1)
        home.alert("high", "cleared")
        assert home.run(90) == 0
        server.is_over_quota, server.remaining = False, 100
        assert home.run(4) and not home.problems() and server.messages == []


@pytest.mark.parametrize("status", [0, 400, 403, 429, 503])
@pytest.mark.parametrize("has_alert", [True, False])
def test_any_failure_heals_by_itself(status, has_alert):
    home = SteppedHome(phone := FakePhone())
    phone.failure = RequestError("no", status)
    if has_alert:
        home.alert("high")
    home.run(10)
    home.alert("high", "cleared")
    assert home.run(120) == 0
    phone.failure = None
    assert home.run(11) and not home.problems() and phone.pushes == []


def test_a_trial_that_passes_does_not_outweigh_a_low_that_is_refused(monkeypatch):
    def refuse(_):
        raise RequestError("no", 413)

    home = SteppedHome(phone := FakePhone())
    monkeypatch.setattr(phone, "send", refuse)
    home.alert("low")
    assert home.run(120) == 0


def test_a_target_that_cannot_be_tried_is_trusted_again_once_the_watcher_has_noticed():
    phone = FakePhone()
    phone.can_be_checked = False
    home = SteppedHome(phone)
    phone.failure = OUTAGE
    home.alert("high")
    home.run(1)
    phone.failure = None
    home.alert("high", "cleared")
    assert home.run(29) == 0 and home.run(3) and phone.pushes == []


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        *[(Dispatcher, name) for name in ("on_alert", "on_alerts", "on_problems", "next_job")],
        *[(FakePhone, name) for name in ("send", "check", "answers")],
        (PushWording, "alert"),
    ],
)
def test_a_fault_in_the_notifier_stops_the_heartbeat_until_it_is_over(monkeypatch, caplog, owner, name):
    with monkeypatch.context() as fault:
        fault.setattr(owner, name, broken)
        home = SteppedHome(phone := FakePhone())
        home.alert("low")
        assert home.run(60) == 0
        (problem,) = home.problems()
        assert "an internal error" in problem["message"] and "secret" not in problem["message"]
        assert caplog.text.count("Traceback") <= 2
    assert home.run(6) and not home.problems() and phone.titles()[-1] == "Low"


def test_an_alert_that_cannot_be_worded_rings_with_its_own_message(monkeypatch):
    monkeypatch.setattr(PushWording, "alert", broken)
    home = SteppedHome(phone := FakePhone(), FakePhone("another"))
    home.alert("urgent_low")
    home.run(1)
    (push,) = phone.pushes
    assert (push.title, push.text, push.loudness) == ("Urgent low", "The urgent_low is raised.", Loudness.LOUD)
    assert push.token
    home.alert("urgent_low", "cleared")
    assert home.run(1)


@pytest.mark.parametrize(
    ("source", "message", "title", "loudness"),
    [
        ("alarm", "the measured rule failed", "glycast may miss a low", Loudness.LOUD),
        ("settings", "learning.evry is unknown", "glycast's settings need fixing", Loudness.NORMAL),
        ("notify[2]", "cannot ring: no token file", "Alerts are not reaching another phone", Loudness.NORMAL),
        ("heartbeat", "cannot ring: no url", "glycast's heartbeat is not running", Loudness.NORMAL),
    ],
)
def test_trouble_is_told_once_through_a_crash_loop_and_again_when_it_returns(source, message, title, loudness):
    home = SteppedHome(phone := FakePhone(), None)
    home.report(source, message)
    for minutes in (0.1, 0.1, 500, 0.1, 0.1):
        home.run(minutes)
        home.restart()
    (push,) = phone.pushes
    assert (push.title, push.loudness) == (title, loudness) and message in push.text and "glycast doctor" in push.text
    home.other_problems.clear()
    home.run(31 if source == "alarm" else 361)
    home.report(source, message)
    home.run(1)
    assert phone.titles() == [title] * 2


def test_a_phone_that_was_away_hears_of_what_is_still_wrong_and_a_low_comes_first():
    home = SteppedHome(phone := FakePhone())
    phone.failure = OUTAGE
    home.report("settings", "one mistake")
    home.report("settings", "another mistake")
    home.report("alarm", "a rule failed")
    home.run(120)
    del home.other_problems[0]
    home.alert("low")
    phone.failure = None
    home.run(1)
    assert phone.titles() == ["Low", "glycast may miss a low", "glycast's settings need fixing"]
    assert "another mistake" in phone.pushes[-1].text


def test_a_phone_is_not_woken_for_someone_else_s_trouble():
    mine, theirs = FakePhone("mine"), FakePhone("theirs")
    home = SteppedHome(mine, theirs, people=("me", "bo"), whose=("me", "bo"))
    home.report("alarm", "a rule failed", "bo")
    home.report("broker", "it is away")
    home.run(1)
    assert (mine.titles(), theirs.titles()) == ([], ["bo: glycast may miss a low"])


def test_ntfy_leaves_a_way_to_stop_android_s_sound(target_at):
    with NtfyStandIn() as server:
        home = SteppedHome(target_at("ntfy", f"{server.url}/topic"))
        for state in ("raised", "cleared"):
            home.alert("low", state)
            home.run(0.1)
    low, ended = server.messages
    assert low["actions"][0]["clear"] is False and ended["message"].endswith("Still ringing? Tap this message.")
