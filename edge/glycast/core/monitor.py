"""The core for one person. The daemon, `replay` and `evaluate` all drive this class.

Call submit, then advance until it is no longer busy; and call tick once due_s, on the steady clock, has come.
"""

import math
from collections.abc import Iterable, Sequence
from zoneinfo import ZoneInfo

from glycast.core.alerts.situation import Situation
from glycast.core.alerts.tracker import AlertTracker
from glycast.core.arrivals import ArrivalLog
from glycast.core.forecast_schedule import ForecastSchedule
from glycast.core.intake import Admitted, Checked, Intake, check_items
from glycast.core.outputs import ForecastUpdate, Output, Rejection
from glycast.core.person_clock import SKEW_S, ClockReading, PersonClock
from glycast.core.store import Store
from glycast.core.timeline import Model
from glycast.events import Event
from glycast.model.forecast import Forecast
from glycast.settings import PersonSettings
from glycast.times import HOUR_S, MINUTE_S

TICK_S = MINUTE_S
LIVE_S = 6 * MINUTE_S  # an older reading may be part of a backfill, with newer ones right behind it
SETTLE_S = 3.0  # how long alerts then wait for them
SLICE_EVENTS = 20
RECORD_S = 3 * HOUR_S


class Monitor:
    """Takes one person's events and the time, and gives their forecasts and alerts."""

    def __init__(
        self, person: PersonSettings, zone: ZoneInfo, model: Model | None, store: Store, moment: ClockReading
    ) -> None:
        self.person, self.zone, self.store = person, zone, store
        stored = store.newest_reading(math.inf)
        self.clock = PersonClock(moment, stored.time_s if stored else 0.0)
        self.now_s, _ = self.clock.read(moment)
        self.curves = ForecastSchedule(model, store)
        self.busy = True
        self.due_s = moment.steady_s
        self._newest = store.newest_reading(self.now_s + SKEW_S)
        self._intake = Intake(store)
        self._arrivals = ArrivalLog(store, self.now_s)
        self._settled_s = self._record_due_s = moment.steady_s + SETTLE_S
        self._tracker = AlertTracker(person, zone)
        saved = store.alert_state()
        if isinstance(saved, dict):
            self._tracker.restore(saved, self.now_s)
            self._arrivals.restore(saved.get("arrivals", {}), self.now_s)
        self._saved_revision, self._shown_revision = self._tracker.revision, -1

    @property
    def situation(self) -> Situation:
        curves, facts = self.curves, self._arrivals.facts
        forecast = curves.current(self.now_s)
        return Situation(self._newest, forecast, curves.screen, facts, curves.experience, curves.is_starting)

    def submit(
        self, items: Iterable[object], moment: ClockReading, retained: bool = False, continues: bool = False
    ) -> list[Rejection]:
        """Check and store events, or their JSON forms. It is quick: the model's work is left to advance.

        `continues` marks a further part of one array, of which only the newest reading gets a forecast message.
        """
        self._read_clock(moment)
        checked = check_items(items, self.now_s)
        if not retained and not moment.synchronized:
            times_s = [event.time_s for event in checked.events if event.is_reading and not event.deleted]
            if times_s:
                self.clock.witness(max(times_s), moment)
                self._read_clock(moment)
        before = self._newest
        admitted = self._intake.admit(checked.events, self.now_s, retained)
        self._note_arrival(checked, admitted, retained)
        self._follow(admitted, moment)
        if continues and before and self._newest and self._newest.time_s != before.time_s:
            self.curves.skip_message(before)
        return checked.rejections + admitted.rejections

    def advance(self, moment: ClockReading, budget: int = SLICE_EVENTS) -> list[Output]:
        """A slice of the model's work, so that one person's backfill cannot hold up another's alerts."""
        self._read_clock(moment)
        updates, self.busy = self.curves.advance(self.now_s, self._newest, budget)
        return [*self._with_risk(updates), *self._alerts(moment)]

    def tick(self, moment: ClockReading) -> list[Output]:
        """What the passing of time alone brings: refreshed curves, repeats, `no_data`, a planned meal."""
        self.due_s = moment.steady_s + TICK_S
        self._read_clock(moment)
        updates: list[ForecastUpdate] = []
        if self.busy or self.curves.timeline.waiting_s <= self.now_s + TICK_S:
            updates, self.busy = self.curves.advance(self.now_s, self._newest, SLICE_EVENTS)
        timed = [] if self._is_settling(moment) else self.curves.refresh(self.now_s, self._newest)
        curves = self._with_risk([*updates, *timed]) if updates or timed else ()
        return [*curves, *self._alerts(moment), *self._record(moment)]

    def snooze(self, kind: str, minutes: float, moment: ClockReading) -> None:
        self._read_clock(moment)
        self._tracker.snooze(kind, minutes, self.now_s, self.situation)
        self._save_alerts()
        self.busy = True

    def what_if(self, events: Sequence[Event], moment: ClockReading) -> tuple[ForecastUpdate, Forecast]:
        """The forecast with these events, and without them. Nothing is stored."""
        self._read_clock(moment)
        return self.curves.what_if(self.now_s, self._newest, events)

    def change_model(self, model: Model, zone: ZoneInfo) -> None:
        self.curves.change_model(model)
        self.zone = self._tracker.zone = zone
        self.busy = True

    def _note_arrival(self, checked: Checked, admitted: Admitted, retained: bool) -> None:
        if retained:  # the broker repeats it at every subscription, so its refusal says nothing of the present
            checked, admitted = checked._replace(refused=[]), admitted._replace(ahead=[])
        if admitted.added or admitted.removed or admitted.ahead or checked.refused:
            self._arrivals.note(checked, admitted, self.now_s, self.clock.behind_s, self.zone)
            self.busy = True

    def _follow(self, admitted: Admitted, moment: ClockReading) -> None:
        """Bring the newest reading and the forecasts into line with what the store now holds."""
        added, removed = admitted.added, admitted.removed
        if not (added or removed):
            return
        before = self._newest
        if any(event.is_reading for event in (*added, *removed)):
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
        is_new = self._newest != before and self._newest in added
        self.curves.touch([*added, *removed], self._newest if is_new else None, self.now_s)
        if is_new:
            self._settled_s = moment.steady_s + SETTLE_S

    def _with_risk(self, outputs: Sequence[Output]) -> Sequence[Output]:
        for output in outputs:
            if isinstance(output, ForecastUpdate):
                output.low_soon = self._tracker.low_risk(self.now_s, output.forecast, self.curves.experience)
        return outputs

    def _record(self, moment: ClockReading) -> Sequence[Output]:
        record = self.curves.experience.record
        if moment.steady_s < self._record_due_s or self.busy or not record.earlier_days:
            return []
        self._record_due_s = moment.steady_s + RECORD_S
        return [record.summary(self.now_s, self._tracker.warned_s, self._tracker.watched_since_s or self.now_s)]

    def _read_clock(self, moment: ClockReading) -> None:
        self.now_s, jump_s = self.clock.read(moment)
        if jump_s:
            self._tracker.shift(jump_s)
            self._arrivals.shift(jump_s)
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
            self.curves.clock_was_set(self.now_s)
            self._follow(self._intake.admit(self._intake.release(jump_s), self.now_s, retained=False), moment)
            self.busy, self.due_s = True, moment.steady_s

    def _is_settling(self, moment: ClockReading) -> bool:
        is_live = self._newest is None or self.now_s - self._newest.time_s <= LIVE_S
        if is_live or moment.steady_s >= self._settled_s:
            return False
        self.due_s = min(self.due_s, self._settled_s)
        return True

    def _alerts(self, moment: ClockReading) -> list[Output]:
        if self.curves.wants_outlook and self.due_s > moment.steady_s + SETTLE_S:
            self.due_s = moment.steady_s + SETTLE_S
        outputs: list[Output] = [] if self._is_settling(moment) else [*self._judge()]
        self._save_alerts()
        if self._tracker.revision != self._shown_revision:
            self._shown_revision = self._tracker.revision
            outputs.append(self._tracker.summary(self.now_s))
        return outputs

    def _judge(self) -> Sequence[Output]:
        return self._tracker.update(self.now_s, self.situation)

    def _save_alerts(self) -> None:
        if self._tracker.revision != self._saved_revision:
            self._saved_revision = self._tracker.revision
            self.store.save_alert_state(self._tracker.saved() | {"arrivals": self._arrivals.saved()})
