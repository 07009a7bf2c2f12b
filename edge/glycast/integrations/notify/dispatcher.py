"""Turns the gateway's messages into one target's next job. It all runs on the gateway's loop, and never waits."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from glycast.core.alerts.kinds import KINDS
from glycast.core.outputs import ActiveAlert, ActiveAlerts, Alert
from glycast.core.payloads import Problem, encode, person_topic
from glycast.domain.answerers import Answerer
from glycast.domain.times import MINUTE_S
from glycast.gateway.alert_test import ANSWER, TEST_KIND
from glycast.gateway.plugins.interface import Host
from glycast.history.changes import SettingChanged
from glycast.integrations.notify.delivery_log import DeliveryLog
from glycast.integrations.notify.ledger import (
    INSISTS_FOR_S,
    OWED_FOR_S,
    STATUS_LASTS_S,
    TOLD_ONCE,
    DeliveryLedger,
    Note,
    TrackedAlert,
)
from glycast.integrations.notify.page_link import page_link
from glycast.integrations.notify.targets.interface import Answer, Loudness, Push, Target
from glycast.integrations.notify.trouble import TroubleReports
from glycast.integrations.notify.wording import PushWording
from glycast.settings.phones import NotifyOptions, tables_of

# After a start the core lists the alerts that it had, and only a moment later finds whether they still hold.
SETTLE_S = 5.0
_RINGS_FOR_S = 2 * MINUTE_S  # how long a service that repeats by itself rings for a loud alert that is not a low

log = logging.getLogger(__name__)


class DeliveryJob(NamedTuple):
    """A message to send under this handle, or with no message a handle to withdraw."""

    handle: str
    push: Push | None = None
    alert_id: str = ""
    is_status: bool = False  # it only passes on an answer or an ending, which the alert log has already


class Dispatcher:
    """Keeps a target's ledger in step with the alerts, and in the journal."""

    def __init__(
        self, host: Host, table_name: str, target: Target, options: NotifyOptions, steady_s: Callable[[], float]
    ) -> None:
        self._steady_s = steady_s
        self._host, self._table_name, self._target, self._person = host, table_name, target, options.person
        self._wording, self._log = PushWording(host, options.person), DeliveryLog(host, options, target.name)
        self._state = host.state(_state_owner(target, options))
        self._is_leaving = False
        self.ledger = DeliveryLedger(options, target.repeats_itself)
        self.ledger.restore(self._state.get("ledger"))
        self._saved = self.ledger.saved()
        self.awaited = self.ledger.awaited  # replaced and never changed, so that another thread may read it
        self._trouble = TroubleReports(host, self._state, table_name, options.person)
        self._unworded: set[str] = set()  # the alerts that last went out with only their own message
        self._settled_s = float("inf")
        self._confirmed: set[str] = set()  # the alerts that have rung since the start

    @property
    def is_idle(self) -> bool:
        return self.ledger.is_idle and not self._trouble.owed

    @property
    def fails_to_word(self) -> bool:
        return not self._unworded.isdisjoint(self.ledger.alerts)

    def on_alert(self, said: Alert) -> None:
        now_s = self._host.now_s()
        if said.state == "cleared":
            self._confirmed.discard(said.id)
            if alert := self.ledger.end(said.id, now_s, said.replaced_by):
                self._note_end(alert, said, now_s)
        else:
            for test in [each for each in self.ledger.alerts.values() if each.kind == TEST_KIND]:
                self.ledger.end(test.id, now_s)  # a test must not be mistaken for a real alert, nor pile up
            alert = self.ledger.ring(said, now_s)
            if said.grounds and said.grounds.trigger in ("news", "worse"):
                self.ledger.spend_token(alert)  # a press on the earlier message was no answer to this
            self._confirmed.add(alert.id)
            self._report_test(alert, "sending")
        self._save()

    def on_alerts(self, alerts: ActiveAlerts) -> None:
        now_s = self._host.now_s()
        self._settled_s = min(self._settled_s, self._steady_s() + SETTLE_S)
        listed = {each.id: each for each in alerts.active}
        for alert in self.ledger.agree_with(alerts.active, now_s):
            self._note_answer(alert, listed[alert.id], now_s)
        self._confirmed &= self.ledger.alerts.keys()
        self._save()

    def on_problems(self, problems: Sequence[Problem]) -> None:
        self._trouble.review(problems)

    def on_changes(self, changes: Sequence[SettingChanged], by: Answerer) -> None:
        """Whoever relies on this phone must know when its silence has come to mean less."""
        if lines := [each.text for each in changes if each.quieter_kinds & self.ledger.options.kinds]:
            self._note_lasting(*self._wording.quieter(lines, by, self._host.now_s()))

    def follow(self, table_name: str, options: NotifyOptions) -> None:
        """Takes up new settings for the same phone. What it has been told, and is owed, stays as it is."""
        if (owner := _state_owner(self._target, options)) != _state_owner(self._target, self.ledger.options):
            stored, self._state = self._take_stored(), self._host.state(owner)
            for key, value in stored.items():
                self._state.put(key, value)
        self._table_name = self._trouble.table_name = table_name
        self._trouble.state, self.ledger.options, self._log.name = self._state, options, options.name

    def take_leave(self) -> None:
        """The phone has been removed. Its alerts stop ringing, and it is told that no more will come."""
        now_s, was_alerted = self._host.now_s(), any(each.kind != TEST_KIND for each in self.ledger.alerts.values())
        self._is_leaving = True
        self._take_stored()
        for alert_id in list(self.ledger.alerts):
            self.ledger.end(alert_id, now_s)
        self.ledger.notes, self._trouble.owed = [], {}
        self._note_lasting(*self._wording.removed(was_alerted, now_s))

    def on_answer(self, answer: Answer) -> None:
        alert = next((each for each in self.ledger.alerts.values() if each.token == answer.token), None)
        if alert is None:
            return
        self.ledger.spend_token(alert)
        if alert.kind == TEST_KIND:
            self._report_test(alert, "answered")
            self.ledger.end(alert.id, now_s := self._host.now_s())
            self._note_status("Test answered", "The gateway heard the button.", now_s)
            self._log.test_heard(alert.id)
        elif (left_min := _snooze_min(alert) - answer.age_s / MINUTE_S) > 0:
            self._host.snooze(self._person, alert.kind, left_min, self.ledger.options.name)
        else:
            alert.is_due = True  # the snooze was over before the gateway heard of it
        self._save()

    def next_job(self) -> DeliveryJob | None:
        job = self._due_job()
        if job and job.push and not self._is_leaving:
            return job._replace(push=job.push._replace(link=page_link(self._host.settings, self._person)))
        return job

    def _due_job(self) -> DeliveryJob | None:
        now_s, ledger = self._host.now_s(), self.ledger
        is_settled = self._steady_s() >= self._settled_s
        due = [alert for alert in ledger.due(now_s) if is_settled or alert.id in self._confirmed]
        handles = [ledger.begin(alert) for alert in due]
        self._save()  # saved before sending, so that whatever reaches a phone can be withdrawn after a kill
        if due:
            return DeliveryJob(handles[0], self._push(due[0], handles[0], now_s), due[0].id)
        if note := self._trouble.begin():
            return _note_job(note)
        if ledger.withdrawals:
            return DeliveryJob(next(iter(ledger.withdrawals)))
        return _note_job(ledger.notes[0]) if ledger.notes else None

    def finish(self, job: DeliveryJob, receipt: str) -> None:
        if job.alert_id:
            self.ledger.sent(job.alert_id, job.handle, receipt, self._host.now_s())
            self._report_test(self.ledger.alerts.get(job.alert_id), "sent", can_answer=bool(receipt))
        elif job.push:
            self._trouble.sent(job.handle)
            self.ledger.notes = [note for note in self.ledger.notes if note.handle != job.handle]
        else:
            self.ledger.withdrawals.pop(job.handle, None)
        self._save()
        if job.push and not job.is_status:
            self._log.sent(job.alert_id, job.push)

    def fail(self, job: DeliveryJob, reason: str) -> None:
        """A real alert stays due. A test is tried once, as whoever asked for it is waiting."""
        waiting = {each.id: self._is_loud(each) for each in self.ledger.alerts.values() if each.sending}
        if (alert := self.ledger.alerts.get(job.alert_id)) and alert.kind == TEST_KIND:
            self._report_test(alert, "failed", reason=reason)
            del self.ledger.alerts[alert.id]
        self.ledger.failed()
        self._save()
        self._log.failed(waiting, reason)

    def _push(self, alert: TrackedAlert, handle: str, now_s: float) -> Push:
        title, text = self._words(alert, now_s)
        if alert.kind == TOLD_ONCE:
            return Push(handle, title, text, self.ledger.loudness(alert), rings_for_s=_RINGS_FOR_S)
        button = "I heard it" if alert.kind == TEST_KIND else f"Snooze {_snooze_min(alert)} min"
        rings_for_s = INSISTS_FOR_S if alert.insists else _RINGS_FOR_S
        return Push(handle, title, text, self.ledger.loudness(alert), alert.token, button, rings_for_s)

    def _words(self, alert: TrackedAlert, now_s: float) -> tuple[str, str]:
        """No fault in the wording may cost the alert."""
        try:
            words = self._wording.alert(alert, now_s)
        except Exception as error:
            if not self.fails_to_word:
                log.error("%s: an internal error in wording an alert", self._table_name, exc_info=error)
            self._unworded = self._unworded & self.ledger.alerts.keys() | {alert.id}
            whose = f"{self._person}: " if len(self._host.settings.people) > 1 else ""
            return whose + alert.kind.replace("_", " ").capitalize(), alert.message
        self._unworded.discard(alert.id)
        return words

    def _note_answer(self, alert: TrackedAlert, snoozed: ActiveAlert, now_s: float) -> None:
        """Whoever was woken is told. So is a carer whose quieter message has just vanished because of someone else."""
        has_other_phones = len(tables_of(self._person, self._host.settings)) > 1
        if self._is_loud(alert) or (has_other_phones and snoozed.snoozed_by != self.ledger.options.name):
            by = f" by {snoozed.snoozed_by}" if snoozed.snoozed_by else ""
            text = f"Snoozed until {self._wording.clock(snoozed.snoozed_until_s or now_s)}{by}."
            self._note_status(f"{KINDS[alert.kind].title}: answered", text, now_s, follows_loud=self._is_loud(alert))

    def _note_end(self, alert: TrackedAlert, cleared: Alert, now_s: float) -> None:
        heir, is_lost = cleared.replaced_by, alert.sent_s is None and alert.has_failed
        # Silence is no graver alert that would ring in this one's place: it may be expected, and then nothing rings.
        has_worsened = heir != "no_data" and heir in list(KINDS)[: list(KINDS).index(alert.kind)]
        was_sent = alert.sent_s is not None or bool(alert.sending)
        if self.ledger.is_covered(alert) and not alert.shown:
            return  # the alert that covers it tells of the end
        if alert.kind == TOLD_ONCE:
            if alert.is_due and alert.has_failed:  # its own words are as true now as they were then
                self.ledger.add_note(Note(*self._words(alert, now_s), Loudness.QUIET, now_s + OWED_FOR_S))
        elif is_lost and not alert.was_covered:
            if self._is_loud(alert) and not has_worsened:
                self.ledger.add_note(Note(*self._wording.missed(alert, now_s), Loudness.QUIET, now_s + OWED_FOR_S))
        elif alert.was_covered or (was_sent and (self._is_loud(alert) or heir in KINDS[alert.kind].covers)):
            # If another kind takes over, its ringing drops this note. If that kind is switched off, the note is sent.
            outcome = "alert changed" if heir else "alert ended"
            self._note_status(f"{KINDS[alert.kind].title}: {outcome}", cleared.message, now_s)

    def _note_status(self, title: str, text: str, now_s: float, follows_loud: bool = True) -> None:
        """Whoever was woken is told how it went on, also on a phone from which nothing can be withdrawn."""
        title, until_s = self._wording.title(title), now_s + STATUS_LASTS_S
        self.ledger.add_note(Note(title, text, Loudness.QUIET, until_s, is_status=True, follows_loud=follows_loud))

    def _note_lasting(self, title: str, text: str) -> None:
        self.ledger.add_note(Note(title, text, Loudness.NORMAL, self._host.now_s() + OWED_FOR_S))
        self._save()

    def _take_stored(self) -> dict[str, Any]:
        for key in (stored := self._state.items()):
            self._state.delete(key)
        return stored

    def _is_loud(self, alert: TrackedAlert) -> bool:
        return self.ledger.loudness(alert) == Loudness.LOUD

    def _report_test(self, alert: TrackedAlert | None, state: str, **more: Any) -> None:
        if alert and alert.kind == TEST_KIND:
            report = {"id": alert.id, "state": state, "target": self._table_name, "name": self._target.name, **more}
            self._host.publish(person_topic(self._person, ANSWER), encode(report), qos=1)

    def _save(self) -> None:
        self.awaited = self.ledger.awaited
        if not self._is_leaving and (saved := self.ledger.saved()) != self._saved:
            self._saved = saved
            self._state.put("ledger", saved)


def _state_owner(target: Target, options: NotifyOptions) -> str:
    digest = hashlib.sha256(f"{options.after_min} {target.address}".encode()).hexdigest()[:12]
    return f"notify {options.person} {digest}"


def _note_job(note: Note) -> DeliveryJob:
    loudness = Loudness(note.loudness)
    push = Push(note.handle, note.title, note.text, loudness, rings_for_s=_RINGS_FOR_S, follows_loud=note.follows_loud)
    return DeliveryJob(note.handle, push, is_status=note.is_status)


def _snooze_min(alert: TrackedAlert) -> int:
    return KINDS[alert.kind].button_snooze_min
