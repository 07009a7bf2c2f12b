"""The heartbeat stops exactly while a measured low could reach nobody."""

import pytest

from support.phones import FakePhone, SteppedHome

UNSTARTED = "cannot ring: token_file is missing"


@pytest.mark.parametrize(
    ("whose", "started", "problems", "beats"),
    [
        (["me", "bo"], 2, [("alarm", "the measured rule failed")], False),
        (["me", "bo"], 2, [("broker", "it is away"), ("settings", "a typo"), ("model", "it is missing")], True),
        (["me"], 1, [("broker", "it is away")], False),
        (["me", "bo"], 1, [("notify[2]", UNSTARTED)], False),
        (["me", "me"], 1, [("notify[2]", UNSTARTED)], True),
        (["me", "a typo for bo"], 1, [("notify[2]", UNSTARTED)], False),
        (["me"], 1, [("notify[1]", "an internal error, which the log shows: KeyError")], False),
        (["me"], 1, [("notify[1]", "cannot hear a snooze by ntfy")], True),
    ],
)
def test_which_problems_stop_it_and_that_it_resumes(whose, started, problems, beats):
    phones = [FakePhone(str(number)) if number < started else None for number in range(len(whose))]
    home = SteppedHome(*phones, people=("me", "bo"), whose=whose)
    for problem in problems:
        home.report(*problem)
    assert home.run(10) == (5 if beats else 0)
    home.other_problems.clear()
    assert home.run(0.5) == 1


def test_a_crash_loop_makes_no_call():
    home = SteppedHome(FakePhone())
    for _ in range(20):
        assert home.run(0.25) == 0
        home.restart()


@pytest.mark.parametrize(
    ("reply", "complaint"),
    [
        (b"\n<!DOCTYPE html><title>Router</title>", "the network wants a login"),
        (b"OK (not found)", "does not know this check"),
        (b'{"ok": false}', "does not know this check"),
        (None, "an internal error: TypeError"),
    ],
)
def test_a_reply_that_is_no_receipt_is_a_problem_until_one_comes(reply, complaint):
    home = SteppedHome(FakePhone())
    home.watcher_says = reply
    home.run(2)
    assert complaint in home.heartbeat.problems()[0]
    home.watcher_says = b'{"ok": true}'
    assert home.run(0.5) == 1 and home.heartbeat.problems() == []
