"""What one target has been told, and what it is still owed. It has no clock, socket or file.

This is no queue of messages. It holds the alerts that are active now, and a message is worded at the moment at which
it is sent. So after an outage or a restart, a phone hears how things stand and not how they stood.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from glycast.core.alerts.kinds import KINDS, LOWS
from glycast.core.outputs import ActiveAlert, Alert
from glycast.domain.times import HOUR_S, MINUTE_S, format_time
from glycast.gateway.alert_test import TEST_KIND
from glycast.integrations.notify.targets.interface import Loudness
from glycast.settings.phones import NotifyOptions

TEST_LASTS_S = 5 * MINUTE_S
# An unanswered low is sent every `repeat_min` for this long. After that it is sent only when the alert itself repeats,
# since a public server takes only so many messages a day.
INSISTS_FOR_S = 3 * HOUR_S
# Pushover stops repeating a message after 50 times, a minute apart, however long it was asked to go on.
RENEW_S = 45 * MINUTE_S
STATUS_LASTS_S = 10 * MINUTE_S
OWED_FOR_S = 12 * HOUR_S
MOST_OWED = 20
# It tells of a low that is over, so it asks for no answer. Its one message is silent, and stays until someone reads it.
TOLD_ONCE = "missed_low"


def new_handle() -> str:
    return secrets.token_hex(8)


@dataclass
class TrackedAlert:
    """An active alert, and how far it has got on this target."""

    id: str
    kind: str
    message: str
    raised_s: float
    worded_s: float  # when it last rang
    unanswered_s: float | None  # since when nobody has answered it or the alerts it replaced; None while snoozed
    insists: bool  # repeated until answered: a low, or an alert that took over from an unanswered low
    doubt: str = ""
    reading: dict[str, Any] | None = None  # time, kind, value in mg/dL, detail and direction
    low_at_s: float | None = None
    is_due: bool = True  # the alert has rung since the last message
    has_failed: bool = False  # a try did not get through
    sent_s: float | None = None
    token: str = field(default_factory=lambda: secrets.token_urlsafe(16))
    receipt: str = ""
    shown: str = ""  # the handle of the message on the phone
    sending: str = ""  # the handle of a message that may or may not have arrived
    is_loud: bool = True
    is_fresh: bool = True  # its reading may be shown as the glucose now
    covered_by: str | None = None  # an active alert of this kind says it all
    was_covered: bool = False  # a graver alert's message has spoken for it, so the phone is told when it ends
    eased_s: float = 0.0  # when the alert that covered it gave way to it, and the glucose then
    eased_mg_dl: float = 0.0

    @property
    def mg_dl(self) -> float:
        return self.reading["value"] if self.reading else 0.0

    def has_just_eased(self, now_s: float) -> bool:
        """A repeat that fell due under a graver alert is no news afterwards, unless glucose has got much worse."""
        if not self.eased_s:
            return False
        row = KINDS[self.kind]
        is_soon = abs(now_s - self.eased_s) < row.repeat_min * MINUTE_S
        return is_soon and self.mg_dl < self.eased_mg_dl + row.snooze_ends_mg_dl

    def follow(self, alert: Alert | ActiveAlert) -> None:
        """Take up what the core says of it now."""
        self.message, self.is_loud, details = alert.message, alert.is_loud, alert.details
        self.doubt, self.low_at_s, self.is_fresh = details.doubt, details.low_at_s, details.is_fresh
        self.covered_by, self.reading = alert.covered_by, None
        if shown := details.reading:
            self.reading = {"time": format_time(shown.time_s), "kind": shown.kind, "value": shown.value}
            self.reading |= {"detail": shown.detail, "direction": details.direction}


@dataclass
class Note:
    """A message that asks for no answer."""

    title: str
    text: str
    loudness: int
    until_s: float  # after this time it is dropped unsent
    is_status: bool = False  # it says how things stand, so that any new alert makes it untrue
    follows_loud: bool = False  # see Push
    handle: str = field(default_factory=new_handle)


class DeliveryLedger:
    """The alerts, notes and withdrawals of one target, and the rules for when each is due."""

    def __init__(self, options: NotifyOptions, repeats_itself: bool) -> None:
        self.options, self._repeats_itself = options, repeats_itself
        self.alerts: dict[str, TrackedAlert] = {}
        self.notes: list[Note] = []
        self.withdrawals: dict[str, float] = {}  # handle: when to give up
        self._inherited: dict[str, TrackedAlert] = {}  # ended, unanswered alerts, by the kind that takes over
        self._eased: dict[str, TrackedAlert] = {}  # ended alerts, by the milder kind that they covered and leave behind

    @property
    def is_idle(self) -> bool:
        return not (self.alerts or self.notes or self.withdrawals)

    @property
    def awaited(self) -> dict[str, str]:
        """The receipts of the messages whose button may be pressed, by token."""
        return {alert.token: alert.receipt for alert in self.alerts.values() if alert.receipt}

    def ring(self, said: Alert | ActiveAlert, now_s: float) -> TrackedAlert:
        """An alert was raised or repeated."""
        if (alert := self.alerts.get(said.id)) is None:
            alert = self.alerts[said.id] = TrackedAlert(said.id, said.kind, "", now_s, now_s, None, said.kind in LOWS)
        elif said.kind == TOLD_ONCE and _is_end_of_snooze(said):
            return alert
        alert.follow(said)
        alert.worded_s, alert.is_due = now_s, not alert.has_just_eased(now_s)
        if alert.unanswered_s is None:
            alert.unanswered_s = now_s
        self._take_over(alert)
        self._leave_to_covers(now_s)
        if alert.is_due and said.kind not in (TEST_KIND, TOLD_ONCE):
            self.notes = [note for note in self.notes if not note.is_status]
        return alert

    def end(self, alert_id: str, now_s: float, replaced_by: str | None = None) -> TrackedAlert | None:
        if alert := self.alerts.pop(alert_id, None):
            self._withdraw(now_s, alert.shown, alert.sending)
            if replaced_by and replaced_by != alert.kind and alert.unanswered_s is not None:
                self._inherited[replaced_by] = alert
            if replaced_by and replaced_by in KINDS[alert.kind].covers:
                self._eased[replaced_by] = alert
            for covered in [each for each in self.alerts.values() if each.covered_by == alert.kind]:
                covered.was_covered &= replaced_by is not None  # one all-clear is enough for the two
        return alert

    def agree_with(self, active: Sequence[ActiveAlert], now_s: float) -> list[TrackedAlert]:
        """Take the list of active alerts as the truth. Returns those on the phone that have just been snoozed."""
        listed, answered = {each.id: each for each in active}, []
        for alert in list(self.alerts.values()):
            if alert.id not in listed and alert.kind != TEST_KIND:
                self.end(alert.id, now_s)
        for alert_id, each in listed.items():
            if alert_id not in self.alerts:
                self.ring(each, now_s).raised_s = each.since_s
            alert = self.alerts[alert_id]
            alert.follow(each)
            self._take_over(alert)
            if not each.snoozed_until_s or alert.kind == TOLD_ONCE:  # one carer's "Got it" has told no other
                if alert.unanswered_s is None and each.has_rung:
                    alert.unanswered_s = now_s
            elif alert.unanswered_s is not None:
                answered += [alert] if alert.shown or (alert.sending and not alert.has_failed) else []
                self._withdraw(now_s, alert.shown, alert.sending)
                alert.unanswered_s, alert.is_due = None, True
                alert.shown = alert.sending = ""
                self.spend_token(alert)
        self._leave_to_covers(now_s)
        self._inherited.clear()
        self._eased.clear()
        return answered

    def spend_token(self, alert: TrackedAlert) -> None:
        """A button works once: its press stays in the server's cache, and must not snooze again."""
        alert.token, alert.receipt = secrets.token_urlsafe(16), ""

    def add_note(self, note: Note) -> None:
        kept = [each for each in self.notes if each.handle != note.handle]
        self.notes = [*kept, note][-MOST_OWED:]

    def loudness(self, alert: TrackedAlert) -> Loudness:
        is_chosen = alert.is_loud if self.options.loud is None else alert.kind in self.options.loud
        is_loud = is_chosen or alert.kind == TEST_KIND or self._stands_for_a_low(alert)
        return Loudness.LOUD if is_loud else Loudness.QUIET if alert.kind == TOLD_ONCE else Loudness.NORMAL

    def is_covered(self, alert: TrackedAlert) -> bool:
        """Whether another alert, which this target gets too, says all that this one would."""
        return alert.covered_by in self.options.kinds

    def due(self, now_s: float) -> list[TrackedAlert]:
        """The alerts to send now, the gravest first."""
        self._expire(now_s)
        order = {kind: place for place, kind in enumerate(KINDS)}
        due = (alert for alert in self.alerts.values() if self._is_due(alert, now_s))
        return sorted(due, key=lambda alert: order.get(alert.kind, len(order)))

    def begin(self, alert: TrackedAlert) -> str:
        """The handle to send under. A new one each time, as Android makes no sound for an update to a message."""
        alert.sending = alert.sending or new_handle()
        return alert.sending

    def sent(self, alert_id: str, handle: str, receipt: str, now_s: float) -> None:
        alert = self.alerts.get(alert_id)
        if alert is None or alert.sending != handle:
            self._withdraw(now_s, handle)  # it cleared or was snoozed while the message was on its way
            return
        self._withdraw(now_s, alert.shown)
        alert.shown, alert.sending, alert.receipt, alert.sent_s = handle, "", receipt, now_s
        alert.is_due = False
        if alert.kind == TOLD_ONCE:
            alert.shown = ""  # with its handle forgotten, it is never withdrawn
        self._leave_to_covers(now_s)

    def failed(self) -> None:
        """The target cannot be reached, so every alert that is being sent to it counts as failed."""
        for alert in self.alerts.values():
            alert.has_failed |= bool(alert.sending)

    def saved(self) -> dict[str, Any]:
        alerts, notes = [dict(vars(each)) for each in self.alerts.values()], [dict(vars(each)) for each in self.notes]
        return {"alerts": alerts, "notes": notes, "withdrawals": dict(self.withdrawals)}

    def restore(self, saved: Any) -> None:
        try:
            alerts = {fields["id"]: TrackedAlert(**fields) for fields in saved["alerts"]}
            notes, withdrawals = [Note(**fields) for fields in saved["notes"]], dict(saved["withdrawals"])
        except (KeyError, TypeError, ValueError):
            return  # nothing was saved, or it is damaged: whatever is still active will be sent anew
        for alert in alerts.values():
            alert.has_failed |= bool(alert.sending)
        self.alerts, self.withdrawals = alerts, withdrawals
        self.notes = [note for note in notes if not note.is_status]  # a status may be out of date

    def _stands_for_a_low(self, alert: TrackedAlert) -> bool:
        return alert.insists and alert.kind not in LOWS

    def _is_due(self, alert: TrackedAlert, now_s: float) -> bool:
        options = self.options
        if alert.kind == TEST_KIND:
            return alert.is_due
        if alert.unanswered_s is None or not (alert.kind in options.kinds or self._stands_for_a_low(alert)):
            return False
        if self.is_covered(alert) or (alert.kind == TOLD_ONCE and options.after_min):
            return False
        waited_s = now_s - alert.unanswered_s - options.after_min * MINUTE_S
        if waited_s < 0 or alert.is_due:
            return waited_s >= 0
        insists = alert.insists and self.loudness(alert) == Loudness.LOUD and waited_s < INSISTS_FOR_S
        repeat_s = RENEW_S if self._repeats_itself else options.repeat_min * MINUTE_S
        return insists and now_s - (alert.sent_s or 0.0) >= repeat_s

    def _take_over(self, alert: TrackedAlert) -> None:
        """A low that deepens must not start the wait for a second person anew."""
        earlier = self._inherited.pop(alert.kind, None)
        if earlier and earlier.unanswered_s is not None and alert.unanswered_s is not None:
            alert.unanswered_s = min(alert.unanswered_s, earlier.unanswered_s)
            alert.insists |= earlier.insists and (earlier.kind in self.options.kinds or earlier.kind not in LOWS)

    def _leave_to_covers(self, now_s: float) -> None:
        """Once the alert that covers another has been sent or answered, nothing more is owed for the covered one."""
        by_kind: dict[str | None, TrackedAlert] = {alert.kind: alert for alert in self.alerts.values()}
        for alert in self.alerts.values():
            cover = self._eased.get(alert.kind) or by_kind.get(alert.covered_by)
            if cover is None or cover.kind not in self.options.kinds:
                continue
            if cover.sent_s is not None or cover.unanswered_s is None:
                self._withdraw(now_s, alert.shown, alert.sending)
                alert.shown = alert.sending = alert.receipt = ""
                alert.is_due = alert.has_failed = False
                alert.was_covered |= cover.sent_s is not None
                if alert.kind in self._eased:
                    alert.eased_s, alert.eased_mg_dl = now_s, alert.mg_dl

    def _withdraw(self, now_s: float, *handles: str) -> None:
        self.withdrawals |= {handle: now_s + OWED_FOR_S for handle in handles if handle}
        self.withdrawals = dict(list(self.withdrawals.items())[-MOST_OWED:])

    def _expire(self, now_s: float) -> None:
        for alert in list(self.alerts.values()):
            # The clock may have been set back, and no wait may outlast its length.
            alert.sent_s = alert.sent_s and min(alert.sent_s, now_s)
            alert.unanswered_s = alert.unanswered_s and min(alert.unanswered_s, now_s)
            if alert.kind == TEST_KIND and abs(now_s - alert.worded_s) > TEST_LASTS_S:
                self.end(alert.id, now_s)
        self.notes = [note for note in self.notes if now_s < note.until_s]
        self.withdrawals = {handle: until_s for handle, until_s in self.withdrawals.items() if now_s < until_s}


def _is_end_of_snooze(said: Alert | ActiveAlert) -> bool:
    """The core repeats any alert then. Its words cannot tell, since they change with the date and the settings."""
    return isinstance(said, Alert) and said.grounds is not None and said.grounds.trigger == "snooze_ended"
