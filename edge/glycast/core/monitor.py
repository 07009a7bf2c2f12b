"""The core for one person. The daemon, `replay` and `evaluate` all drive this class.

Call submit, then advance until it is no longer busy; and call tick once due_s, on the steady clock, has come.
"""

import math
from collections.abc import Iterable, Sequence
from zoneinfo import ZoneInfo

from glycast.core.alerts.book import AlertBook
from glycast.core.alerts.conditions import Situation
from glycast.core.curves import Curves
from glycast.core.intake import Intake, check_items
from glycast.core.outputs import ForecastUpdate, Output, Rejection
from glycast.core.person_clock import SKEW_S, Moment, PersonClock
from glycast.core.store import Store
from glycast.core.timeline import Model
from glycast.events import Event
from glycast.model.forecast import Forecast
from glycast.settings import PersonSettings
from glycast.times import MINUTE_S

TICK_S = MINUTE_S
LIVE_S = 6 * MINUTE_S  # an older reading may be part of a backfill, with newer ones right behind it
SETTLE_S = 3.0  # how long alerts then wait for them
SLICE_EVENTS = 20


class Monitor:
    def __init__(
        self, person: PersonSettings, zone: ZoneInfo, model: Model | None, store: Store, moment: Moment
    ) -> None:
        self.person, self.zone, self.store = person, zone, store
        stored = store.newest_reading(math.inf)
        self.clock = PersonClock(moment, stored.time_s if stored else 0.0)
        self.now_s, _ = self.clock.read(moment)
        self.curves = Curves(model, store)
        self.busy = True
        self.due_s = moment.steady_s
        self._newest = store.newest_reading(self.now_s + SKEW_S)
        self._intake = Intake(store)
        self._fault_s = 0.0
        self._settled_s = moment.steady_s + SETTLE_S
        self._book = AlertBook(person, zone)
        self._book.restore(store.alert_state() or {}, self.now_s)
        self._saved_revision, self._shown_revision = self._book.revision, -1

    @property
    def situation(self) -> Situation:
        curves = self.curves
        return Situation(self._newest, curves.current(self.now_s), curves.screen, self._fault_s, curves.timeline.head_s)

    def submit(self, items: Iterable[object], moment: Moment, retained: bool = False) -> list[Rejection]:
        """Check and store events, or their JSON forms. It is quick: the model's work is left to advance."""
        self._read_clock(moment)
        events, rejections, fault_s = check_items(items, self.now_s)
        times_s = [event.time_s for event in events if event.is_reading and not event.deleted]
        if times_s and not retained and not moment.synchronized:
            self.clock.witness(max(times_s), moment)
            self._read_clock(moment)
        if fault_s > self._fault_s:
            self._fault_s, self.busy = fault_s, True
        return rejections + self._admit(events, moment, retained)

    def advance(self, moment: Moment, budget: int = SLICE_EVENTS) -> list[Output]:
        """A slice of the model's work, so that one person's backfill cannot hold up another's alerts."""
        self._read_clock(moment)
        updates, self.busy = self.curves.advance(self.now_s, self._newest, budget)
        return [*updates, *self._alerts(moment)]

    def tick(self, moment: Moment) -> list[Output]:
        """What the passing of time alone brings: refreshed curves, repeats, `no_data`, a planned meal."""
        self.due_s = moment.steady_s + TICK_S
        self._read_clock(moment)
        updates: list[ForecastUpdate] = []
        if self.busy or self.curves.timeline.waiting_s <= self.now_s + TICK_S:
            updates, self.busy = self.curves.advance(self.now_s, self._newest, SLICE_EVENTS)
        timed = [] if self._is_settling(moment) else self.curves.refresh(self.now_s, self._newest)
        return [*updates, *timed, *self._alerts(moment)]

    def snooze(self, kind: str, minutes: float, moment: Moment) -> None:
        self._read_clock(moment)
        self._book.snooze(kind, minutes, self.now_s, self.situation)
        self._save_alerts()
        self.busy = True

    def what_if(self, events: Sequence[Event], moment: Moment) -> tuple[ForecastUpdate, Forecast]:
        """The forecast with these events, and without them. Nothing is stored."""
        self._read_clock(moment)
        return self.curves.what_if(self.now_s, self._newest, events)

    def change_model(self, model: Model, zone: ZoneInfo) -> None:
        self.curves.change_model(model)
        self.zone = self._book.zone = zone
        self.busy = True

    def _admit(self, events: Sequence[Event], moment: Moment, retained: bool = False) -> list[Rejection]:
        added, removed, rejections = self._intake.admit(events, self.now_s, retained)
        if not (added or removed):
            return rejections
        before = self._newest
        if any(event.is_reading for event in (*added, *removed)):
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
        is_new = self._newest != before and self._newest in added
        self.curves.touch([*added, *removed], self._newest if is_new else None, self.now_s)
        if is_new:
            self._settled_s = moment.steady_s + SETTLE_S
        self.busy = True
        return rejections

    def _read_clock(self, moment: Moment) -> None:
        self.now_s, jump_s = self.clock.read(moment)
        if jump_s:
            self._book.shift(jump_s)
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
            self.curves.clock_was_set(self.now_s)
            self._admit(self._intake.release(jump_s), moment)
            self.busy, self.due_s = True, moment.steady_s

    def _is_settling(self, moment: Moment) -> bool:
        is_live = self._newest is None or self.now_s - self._newest.time_s <= LIVE_S
        if is_live or moment.steady_s >= self._settled_s:
            return False
        self.due_s = min(self.due_s, self._settled_s)
        return True

    def _alerts(self, moment: Moment) -> list[Output]:
        if self.curves.wants_outlook and self.due_s > moment.steady_s + SETTLE_S:
            self.due_s = moment.steady_s + SETTLE_S
        outputs: list[Output] = [] if self._is_settling(moment) else [*self._judge()]
        self._save_alerts()
        if self._book.revision != self._shown_revision:
            self._shown_revision = self._book.revision
            outputs.append(self._book.summary(self.now_s))
        return outputs

    def _judge(self) -> Sequence[Output]:
        return self._book.update(self.now_s, self.situation)

    def _save_alerts(self) -> None:
        if self._book.revision != self._saved_revision:
            self._saved_revision = self._book.revision
            self.store.save_alert_state(self._book.saved())
