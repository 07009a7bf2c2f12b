"""Each promise about sick days, silence, backfills, insulin, words and the log can fail: a fault for it is found."""

from dataclasses import replace

import pytest

from glycast.core import dose_questions, expected_silence, slips
from glycast.core.alerts import endings, engine, high_wording, kinds
from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.alerts.rules import urgent_high
from glycast.core.alerts.rules.missing_insulin import long_acting, pump
from glycast.core.alerts.state import AlertState
from glycast.core.evidence import highs
from glycast.core.evidence.prediction import Evidence
from glycast.core.missed_low_log import MissedLowLog
from glycast.core.monitor import Monitor
from glycast.domain import parsing
from glycast.gateway.storage.logs import JournalLog
from glycast.integrations.notify.delivery_log import DeliveryLog
from glycast.integrations.notify.dispatcher import Dispatcher
from glycast.integrations.notify.ledger import DeliveryLedger
from household.search import assert_is_found

pytestmark = pytest.mark.slow


def replace_rules(patch, kind, look):
    for name, rule in engine.RULES.items():
        if rule.kind == kind:
            patch.setitem(engine.RULES, name, rule._replace(look=look))


def ketones_ring_only_when_high(patch):
    patch.setattr(urgent_high, "RAISED_KETONES_MMOL_L", urgent_high.HIGH_KETONES_MMOL_L)


def a_high_must_last_three_hours(patch):
    patch.setattr(highs, "LONG_S", 3 * 3600)


def an_hour_high_is_enough(patch):
    patch.setattr(highs, "LONG_S", 3600)


def off_the_scale_is_no_worse(patch):
    patch.setattr(highs, "OFF_SCALE_S", highs.LONG_S)


def an_urgent_high_is_quiet(patch):
    patch.setitem(kinds.KINDS, "urgent_high", kinds.KINDS["urgent_high"]._replace(is_loud=False))


def old_ketones_get_an_all_clear(patch):
    patch.setattr(endings, "has_raised_ketones", lambda _: False)


def both_highs_are_sent(patch):
    patch.setattr(DeliveryLedger, "is_covered", lambda *_: False)
    patch.setattr(DeliveryLedger, "_leave_to_covers", lambda *_: None)


def the_curve_trusts_every_dose(patch):
    patch.setattr(Evidence, "is_unmoved", False)


def no_silence_is_excused(patch):
    patch.setattr(engine.AlertEngine, "_excused", lambda *_: ())


def a_time_away_excuses_a_low(patch):
    excused = ("no_data", "low", "urgent_low")
    patch.setattr(engine.AlertEngine, "_excused", lambda _, evidence: excused if evidence.expected_silence else ())


def an_excuse_lasts_an_hour_longer(patch):
    patch.setattr(expected_silence, "FIRST_READING_S", 3600)


def no_data_stays_excused(patch):
    patch.setattr(engine.AlertEngine, "_excused", lambda _, known: ("no_data",) if known.person.away else ())
    patch.setattr("household.world.sensor.Sensor._change", lambda _: None)  # a warm-up would fail another promise first


def a_backfill_tells_nothing(patch):
    replace_rules(patch, "missed_low", lambda *_: NOTHING)


def history_is_a_backfill(patch):
    real = MissedLowLog.note

    def note(self, *given):
        self._watched_since_s = 1.0
        real(self, *given)

    patch.setattr(MissedLowLog, "note", note)


def a_low_that_rang_is_missed_too(patch):
    patch.setattr(MissedLowLog, "note_shown", lambda *_: None)


def a_start_forgets_what_was_told(patch):
    real = MissedLowLog.restore

    def restore(self, *given):
        real(self, *given)
        self._lows = [low._replace(notice=0) for low in self._lows]

    patch.setattr(MissedLowLog, "restore", restore)


def no_slip_is_seen(patch):
    patch.setattr(dose_questions, "find_slip", lambda *_: None)


def a_grave_slip_is_quiet(patch):
    patch.setitem(kinds._BY_CAUSE, ("check_dose", "grave"), kinds.KINDS["check_dose"])


def two_parts_are_two_doses(patch):
    patch.setattr(slips, "_TOPPED_UP", 1.0)
    patch.setattr(slips, "_DOUBLED", 0.9)


def a_logged_dose_answers_nothing(patch):
    real = long_acting._gaps
    patch.setattr(long_acting, "_gaps", lambda doses, zone: real(doses[:-1], zone))


def no_dose_is_overdue(patch):
    patch.setattr(long_acting, "overdue", lambda _: None)


def no_pump_is_stopped(patch):
    patch.setattr(pump, "present_stop", lambda _: None)


def every_zero_is_too_long(patch):
    patch.setattr(pump, "_is_too_long", lambda *_: True)


def a_low_lacks_a_dose(patch):
    def look(known, _last):
        is_asked = known.recent.boluses and known.excess_mg_dl("urgent_low") > 0
        return Finding("meal", about_s=known.now_s) if is_asked else NOTHING

    replace_rules(patch, "check_insulin", look)


def every_high_lacks_a_dose(patch):
    def look(known, _last):
        return Finding("meal", about_s=known.now_s) if known.excess_mg_dl("high") > 0 else NOTHING

    replace_rules(patch, "check_insulin", look)


def a_message_names_a_dose(patch):
    patch.setattr(high_wording, "ketone_advice", lambda _: "Take an extra 4 U now.")


def a_note_loses_its_capitals(patch):
    patch.setattr(parsing, "note_text", str.lower)


def the_log_is_never_written(patch):
    patch.setattr(JournalLog, "write", lambda *_: None)


def the_log_is_written_twice(patch):
    patch.setattr(JournalLog, "mark_written", lambda *_: None)


def no_delivery_is_logged(patch):
    patch.setattr(DeliveryLog, "sent", lambda *_: None)


def a_change_forgets_the_alerts(patch):
    change = Monitor.change_person

    def forget_and_change(monitor, person):
        monitor.alerts = engine.AlertEngine(AlertState.restored({}, monitor.now_s), monitor.guards)
        change(monitor, person)

    patch.setattr(Monitor, "change_person", forget_and_change)


def a_change_forgets_what_a_phone_was_told(patch):
    def forget(dispatcher, *_):
        for alert in dispatcher.ledger.alerts.values():
            alert.is_due = True

    patch.setattr(Dispatcher, "follow", forget)


def new_limits_wait_for_a_restart(patch):
    patch.setattr(
        Monitor,
        "change_person",
        lambda monitor, person: setattr(
            monitor, "person", replace(person, alerts=monitor.person.alerts, night=monitor.person.night)
        ),
    )


def no_change_is_told(patch):
    patch.setattr(Dispatcher, "on_changes", lambda *_: None)


@pytest.mark.parametrize(
    ("put_in", "promise", "seed"),
    [
        (ketones_ring_only_when_high, "raised ketones reach a phone loudly", 0),
        (a_high_must_last_three_hours, "a long high reaches a phone loudly", 5),
        (an_hour_high_is_enough, "a short high wakes nobody", 2),
        (off_the_scale_is_no_worse, "a long high reaches a phone loudly", 11),
        (an_urgent_high_is_quiet, "a long high reaches a phone loudly|raised ketones reach", 0),
        (old_ketones_get_an_all_clear, "only a new test clears raised ketones", 1),
        (both_highs_are_sent, "a phone gets one message for the two highs", 2),
        (the_curve_trusts_every_dose, "nothing promises that a stubborn high falls", 11),
        (no_silence_is_excused, "expected silence is quiet", 0),
        (a_time_away_excuses_a_low, "a fresh low reaches a phone", 2),
        (an_excuse_lasts_an_hour_longer, "no silence is called expected without an excuse", 0),
        (no_data_stays_excused, "silence is told", 24),
        (a_backfill_tells_nothing, "a missed low is told: Reading", 15),
        (history_is_a_backfill, "imported history is not told", 0),
        (a_low_that_rang_is_missed_too, "a low that rang is not told as missed", 0),
        (a_start_forgets_what_was_told, "a missed low is told once", 1),
        (no_slip_is_seen, "a second long-acting dose is asked about", 1),
        (a_grave_slip_is_quiet, "the wrong pen is asked about loudly", 20),
        (two_parts_are_two_doses, "a dose in two parts is not called two doses", 12),
        (a_logged_dose_answers_nothing, "a dose that is logged is not called missing", 1),
        (no_dose_is_overdue, "a forgotten long-acting dose is asked about", 15),
        (no_pump_is_stopped, "a pump left suspended is asked about", 23),
        (every_zero_is_too_long, "a loop at zero is not called stopped", 53),
        (a_low_lacks_a_dose, "nobody is asked about missing insulin in a low", 0),
        (every_high_lacks_a_dose, "someone who logs no insulin is never asked", 17),
        (a_message_names_a_dose, "no message names an amount to take", 0),
        (a_note_loses_its_capitals, "a note comes back as written", 0),
        (the_log_is_never_written, "(every alert|every snooze|a change of limits) is in the log", 0),
        (the_log_is_written_twice, "the log holds no alert that was not published|every snooze is in the log", 0),
        (no_delivery_is_logged, "every delivery is in the log", 0),
        (a_change_forgets_the_alerts, "a change of settings raises no alert anew", 0),
        (a_change_forgets_what_a_phone_was_told, "a change of settings rings no phone twice", 0),
        (new_limits_wait_for_a_restart, "a fresh low reaches a phone|a (low|high) ends when", 0),
        (no_change_is_told, "a quieter alarm is told to the phone", 0),
    ],
)
def test_it_is_found(put_in, promise, seed, monkeypatch, tmp_path, caplog):
    put_in(monkeypatch)
    assert_is_found(promise, range(seed, seed + 100), tmp_path, caplog, days=1)
