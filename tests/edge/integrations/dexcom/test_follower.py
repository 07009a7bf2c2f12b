"""Following Dexcom Share, against a stand-in."""

from types import SimpleNamespace

import pytest

from support.feeds import NOON_S, CoreHost, feed_from
from support.vendor_clouds import PASSWORD, USERNAME, FakeShare, running_cloud

HOUR_S = 3600
LOGIN = ["AuthenticatePublisherAccount", "LoginPublisherAccountById"]
READ = "ReadPublisherLatestGlucoseValues"


@pytest.fixture
def rig(tmp_path):
    host = CoreHost(NOON_S)
    with running_cloud(FakeShare(host.now_s)) as share:
        share.readings[NOON_S - 60] = 100
        feed = feed_from(tmp_path, share.table(tmp_path))
        yield SimpleNamespace(host=host, share=share, feed=feed, poll=lambda: feed.try_polling(host))


def test_a_day_is_backfilled_and_the_next_poll_waits_for_the_next_reading(rig):
    rig.share.readings |= {NOON_S - 60 - step * 300: 120 for step in range(3, 400)}
    rig.share.readings |= {NOON_S - 660: 401, NOON_S - 360: 39}
    assert rig.poll() == 260 and rig.share.calls == [*LOGIN, READ]
    assert len(rig.host.rows()) == 288 and rig.host.rows()[-3:] == ["-11 cgm 401 high", "-6 cgm 39 low", "-1 cgm 100"]
    rig.host.time_s += HOUR_S
    assert rig.poll() == 60 and len(rig.host.submitted) == 288 and not rig.feed.problems()


def test_readings_from_an_outage_and_those_that_the_phone_sends_late_are_fetched(rig):
    rig.poll()
    rig.host.time_s += 8 * HOUR_S
    rig.share.readings |= {NOON_S + step * 300: 110 for step in range(1, 97) if not 70 < step < 90}
    rig.share.sessions.clear()
    rig.poll()
    rig.share.readings |= {NOON_S + step * 300: 110 for step in range(71, 90)}
    rig.poll()
    assert len(rig.host.rows()) == len(rig.host.submitted) == 97
    assert rig.share.calls == [*LOGIN, READ, READ, LOGIN[1], READ, READ]


def test_the_account_s_id_serves_as_its_name(rig, tmp_path):
    feed_from(tmp_path, rig.share.table(tmp_path, username=FakeShare.ACCOUNT_ID)).try_polling(rig.host)
    assert rig.share.calls == [LOGIN[1], READ] and rig.host.rows()


def error(code, message=USERNAME):
    return 500, {"Code": code, "Message": message}


@pytest.mark.parametrize(
    ("answer", "cause", "wait_s"),
    [
        (error("AccountPasswordInvalid"), "refused the login in the region ous", 6 * HOUR_S),
        (error("SSO_AuthenticateAccountNotFound"), "try the region us or jp", 6 * HOUR_S),
        (error("SSO_InternalError", f"Cannot Authenticate by AccountName {USERNAME}"), "not a follower's", 6 * HOUR_S),
        ((200, "00000000-0000-0000-0000-000000000000"), "refused the login", 6 * HOUR_S),
        (error("SSO_AuthenticateMaxAttemptsExceeded"), "locked the account", HOUR_S),
        (error("SSO_InternalError"), "not available (HTTP 500)", 60),
        ((429, b""), "turns glycast away", 900),
        ((429, b"", {"Retry-After": "3000"}), "turns glycast away", 3000),
        ((200, b"<html>maintenance</html>"), "did not answer as it used to", 60),
    ],
)
def test_a_failed_login_is_explained_and_tried_once(rig, caplog, answer, cause, wait_s):
    rig.share.trouble = answer
    assert rig.poll() == wait_s and rig.share.calls == LOGIN[:1]
    (problem,) = rig.feed.problems()
    assert cause in problem and not any(one in problem + caplog.text for one in (USERNAME, PASSWORD))
    rig.share.trouble = None
    rig.poll()
    assert rig.host.rows() and not rig.feed.problems()


def test_a_password_that_worked_gets_one_more_try_soon(rig):
    rig.poll()
    rig.share.password = "changed"
    rig.share.sessions.clear()
    assert [rig.poll() for _ in range(3)] == [900, 6 * HOUR_S, 6 * HOUR_S]


def test_sessions_that_never_hold_cause_no_storm_of_logins(rig):
    rig.share.sessions = type("Forgetful", (set,), {"add": lambda *_: None})()
    assert rig.poll() == 900 and rig.share.calls == [*LOGIN, READ]


def test_an_account_with_no_readings_is_told_to_share(rig):
    rig.share.readings.clear()
    for _ in range(7):
        rig.poll()
    assert "turn Share on" in rig.feed.problems()[0] and rig.share.calls == [*LOGIN, *[READ] * 6, LOGIN[1], READ]


def test_readings_in_a_new_form_are_a_problem_and_not_silence(rig):
    rig.poll()
    rig.share.trouble = 200, [{"Time": "2026-03-14T12:00:00Z", "Value": 50}]
    rig.poll()
    assert "upgrade glycast" in rig.feed.problems()[0]
