"""When a target is owed a message, by the minute."""

import json
import random
from dataclasses import replace

import pytest

from glycast.core.alerts.kinds import KINDS
from glycast.core.outputs import ActiveAlert
from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.gateway.alert_test import requested_test
from glycast.integrations.notify.ledger import DeliveryLedger, Note
from glycast.integrations.notify.targets.interface import Loudness
from glycast.settings import Settings, SettingsSection
from glycast.settings.phones import NotifyOptions, read_options

START_S = 1_772_452_800.0
RELEASED_KINDS = [
    *("low_soon", "low", "urgent_low", "high_soon", "high"),
    *("no_data", "check_glucose", "sensor", "check_dose"),
]


def ledger_with(kind, repeats_itself=False, **options):
    ledger = DeliveryLedger(NotifyOptions(**options), repeats_itself)
    ledger.ring(listed(kind), START_S)
    return ledger


def listed(kind, snoozed=False):
    return ActiveAlert(kind, kind, START_S, "", START_S if snoozed else None, is_loud=KINDS[kind].is_loud)


def sent_minutes(ledger, minutes):
    sent = []
    for minute in minutes:
        for alert in ledger.due(now_s := START_S + 60 * minute):
            ledger.sent(alert.id, ledger.begin(alert), "receipt", now_s)
            sent.append(minute)
    return sent


def test_only_a_low_repeats_by_itself_and_not_for_ever():
    assert sent_minutes(ledger_with("low"), range(600)) == list(range(0, 180, 5))
    assert sent_minutes(ledger_with("low", repeats_itself=True), range(600)) == [0, 45, 90, 135]
    assert sent_minutes(ledger_with("high"), range(60)) == sent_minutes(ledger_with("no_data"), range(60)) == [0]


def test_an_unanswered_low_that_ends_in_silence_goes_on_ringing():
    ledger = ledger_with("low", kinds=frozenset({"low"}), loud=frozenset({"low"}))
    ledger.end("low", START_S, replaced_by="no_data")
    assert ledger.loudness(ledger.ring(listed("no_data"), START_S)) == Loudness.LOUD
    assert sent_minutes(ledger, range(11)) == [0, 5, 10]


def test_the_wait_for_a_second_person_starts_anew_after_a_snooze():
    ledger = ledger_with("low", after_min=10)
    assert sent_minutes(ledger, range(9)) == []
    ledger.agree_with([listed("low", snoozed=True)], START_S + 60 * 9)
    assert sent_minutes(ledger, range(9, 39)) == []
    ledger.agree_with([listed("low")], START_S + 60 * 39)
    assert sent_minutes(ledger, range(39, 55)) == [49, 54]


def test_a_clock_set_back_does_not_stretch_a_wait():
    ledger = ledger_with("low")
    assert sent_minutes(ledger, [0, *range(-600, -590)]) == [0, -595]


def test_an_all_clear_that_is_not_yet_sent_gives_way_to_a_new_alert():
    ledger = DeliveryLedger(NotifyOptions(), False)
    ledger.add_note(Note("ended", "", Loudness.QUIET, START_S + 600, is_status=True))
    ledger.ring(listed("low"), START_S)
    assert ledger.notes == []


def test_whoever_wants_a_kind_gets_the_graver_ones():
    options = read_options(SettingsSection({"kinds": ["low_soon", "high_soon"], "loud": []}), Settings())
    assert options.kinds >= {"low_soon", "low", "urgent_low", "high_soon", "high", "urgent_high"}
    assert options.loud == {"urgent_low"}


@pytest.mark.parametrize(
    ("kinds", "gains"),
    [
        (RELEASED_KINDS, {"urgent_high", "missed_low", "check_insulin"}),
        (["low_soon", "high", "no_data"], {"low", "urgent_high", "missed_low"}),
        (["no_data"], set()),
        (["low", "check_dose", "urgent_high"], set()),  # it was written by someone who knew the newer kinds
    ],
)
def test_a_list_from_before_a_kind_existed_gains_it_but_makes_only_a_graver_kind_loud(kinds, gains):
    options = read_options(SettingsSection({"kinds": kinds, "loud": kinds}), Settings())
    assert options.kinds == {"urgent_low", *kinds, *gains}
    assert options.loud == options.kinds - {"missed_low", "check_insulin"}


def test_a_target_that_does_not_get_the_urgent_high_gets_the_high():
    ledger = DeliveryLedger(NotifyOptions(kinds=frozenset({"high"})), False)
    ledger.agree_with([listed("urgent_high", snoozed=True), replace(listed("high"), covered_by="urgent_high")], START_S)
    assert [alert.kind for alert in ledger.due(START_S)] == ["high"]


@pytest.mark.parametrize(
    ("is_loud", "loud", "loudness"),
    [(True, None, Loudness.LOUD), (False, None, Loudness.NORMAL), (True, frozenset({"low"}), Loudness.NORMAL)],
)
def test_a_question_about_a_dose_is_as_loud_as_it_says_unless_the_table_decides(is_loud, loud, loudness):
    ledger = DeliveryLedger(NotifyOptions(loud=loud), False)
    assert ledger.loudness(ledger.ring(replace(listed("check_dose"), is_loud=is_loud), START_S)) == loudness


def test_a_test_alert_that_waited_at_the_broker_wakes_nobody():
    request = {"id": "1", "time": format_time(START_S)}
    assert requested_test(request, START_S + 5).kind == "test"
    with pytest.raises(GlycastError, match="too long ago"):
        requested_test(request, START_S + 3600)


@pytest.mark.parametrize("seed", range(20))
def test_through_failures_and_kills_the_phone_ends_with_what_is_active(seed):
    chance, ledger, phone, active, now_s = random.Random(seed), ledger_with("low"), {}, {"low": False}, START_S

    def deliver(may_fail):
        nonlocal ledger
        for alert in ledger.due(now_s)[:1]:
            handle = ledger.begin(alert)
            fate = chance.choice(["sent", "lost", "no reply", "killed"]) if may_fail else "sent"
            phone.update({} if fate == "lost" else {handle: alert.kind})
            if fate == "sent":
                ledger.sent(alert.id, handle, "", now_s)
            elif fate == "killed":
                saved, ledger = json.loads(json.dumps(ledger.saved())), DeliveryLedger(NotifyOptions(), False)
                ledger.restore(saved)
        for handle in [] if may_fail and chance.random() < 0.5 else list(ledger.withdrawals):
            phone.pop(handle, None)
            del ledger.withdrawals[handle]

    for _ in range(60):
        now_s, kind = now_s + chance.uniform(0, 200), chance.choice(["low", "high", "no_data"])
        active.pop(kind, None) if chance.random() < 0.3 else active.update({kind: chance.random() < 0.3})
        ledger.agree_with([listed(*each) for each in active.items()], now_s)
        deliver(may_fail=True)
    for _ in range(4):
        deliver(may_fail=False)
    assert sorted(phone.values()) == sorted(kind for kind, is_snoozed in active.items() if not is_snoozed)
