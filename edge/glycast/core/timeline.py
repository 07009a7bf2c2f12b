"""Feeds ("walks") one person's events to a model in order. A change in the past rewinds it to a checkpoint."""

import math
from collections import deque
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from glycast.core.evidence.screening import SensorQuality, screen_reading
from glycast.core.experience import Experience
from glycast.core.store import Checkpoint, Store
from glycast.domain.events import Event, event_order
from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.ledger.pairing import is_same_but_for_id
from glycast.model.forecast import LOW_MG_DL, Expectation, Floats, Forecast
from glycast.model.outlook.night import NightHours

if TYPE_CHECKING:
    from glycast.model.forecaster import Forecaster

NEAR_CHECKPOINT_S = 30 * MINUTE_S  # these checkpoints stay in memory, since meals are often logged a little late
NEAR_CHECKPOINTS = 3
STORED_CHECKPOINT_S = 6 * HOUR_S
LONGEST_REPLAY_EVENTS = 30_000  # some three months; it bounds the work after a new bundle or a very old event
FAILURES_BEFORE_RESTART = 3  # after this many readings in a row with no forecast, the model's state starts afresh


class Model(NamedTuple):
    """A forecaster, with the fingerprint that tells its checkpoints from those of other models."""

    forecaster: "Forecaster"
    fingerprint: str = ""


class WalkedReading(NamedTuple):
    """A reading that was walked, with the forecast that followed it."""

    reading: Event
    forecast: Forecast
    ignored: str  # why the model skipped the reading, or "" if it did not


class Timeline:
    """The model's state after the events so far."""

    def __init__(self, model: Model | None, store: Store) -> None:
        self.model, self._store = model, store
        self.head_s = 0.0  # the time of the last event walked
        self.last: Event | None = None
        self.steps = 0
        self.waiting_s = math.inf  # the time of the next stored event, if that is in the future
        self.screen, self.experience = SensorQuality(), Experience()
        self.fault = ""  # why the model last failed to give a forecast
        self._state: Floats | None = None
        self._cursor: tuple[Any, ...] = (0.0,)  # the event_order of the last event walked
        self._at_head: Forecast | None = None
        self._near: deque[Checkpoint] = deque(maxlen=NEAR_CHECKPOINTS)
        self._rewind_before_s: float | None = math.inf
        self._checkpointed_s = 0.0  # the time of the checkpoint last restored, which need not be saved again
        self._failures = 0

    def touch(self, event: Event) -> None:
        """Notes that this event was added or removed, and plans a rewind if the walk has already passed it."""
        if event_order(event) <= self._cursor:
            self.rewind(event.time_s)

    def rewind(self, before_s: float) -> None:
        self._rewind_before_s = min(before_s, self._rewind_before_s or math.inf)

    def walk(self, until_s: float, budget: int, wanted_s: Container[float]) -> tuple[list[WalkedReading], bool]:
        """Takes in about `budget` events. Returns the readings at `wanted_s`, and whether the walk has caught up."""
        if self._rewind_before_s is not None:
            self._restore(min(self._rewind_before_s, until_s))
        page = [event for event in self._store.page(self._cursor[0], budget) if event_order(event) > self._cursor]
        seen: list[WalkedReading] = []
        self.waiting_s = math.inf
        for event in page:
            if event.time_s > until_s:
                self.waiting_s = event.time_s
                return seen, True
            if not event.is_modelled:
                self._cursor = event_order(event)
                continue
            ignored = self._step(event)
            if event.is_reading and event.time_s in wanted_s:
                forecast = self._unmoved_by(event) if ignored else self._at_head
                seen += [WalkedReading(event, forecast, ignored)] if forecast else []
        return seen, len(page) < budget

    def forecast(self, time_s: float, had: Sequence[Event] = ()) -> Forecast | None:
        """Forecasts from a time at or after head_s, as if the events in `had` had happened. None if the model fails."""
        if self.model is None or self._state is None:
            return None
        if self._at_head and time_s == self.head_s and not had:
            return replace(self._at_head, reading=None)
        forecaster, state = self.model.forecaster, self._state
        if had:
            return self._guarded(lambda: forecaster.what_if(state, time_s, had))
        return self._guarded(lambda: forecaster.forecast(state, time_s))

    def outlook(self, time_s: float, night_hours: NightHours | None = None, low_mg_dl: float = LOW_MG_DL) -> Any:
        if self.model is None or self._state is None:
            return None
        forecaster, state = self.model.forecaster, self._state
        return self._guarded(lambda: forecaster.outlook(state, time_s, night_hours, low_mg_dl))

    def _step(self, event: Event) -> str:
        self._checkpoint_before(event.time_s)
        self.steps += 1
        ignored: str
        if event.is_reading:
            self.screen, ignored = screen_reading(self.screen, event)
        else:
            # A journal written before the ledger existed may hold one event twice, with and without an id.
            ignored = "copy" if self.last and self.last.id is None and is_same_but_for_id(event, self.last) else ""
        self.head_s, self._cursor, self.last, self._at_head = event.time_s, event_order(event), event, None
        if not ignored:
            self._at_head = self._guarded(lambda: self._observe(event))
            if event.is_reading:
                self._failures = 0 if self._at_head else self._failures + 1
                self.experience = self.experience.after_reading(event, self._at_head)
            elif event.kind == "bolus":
                self.experience = self.experience.after_bolus(event)
            if self._failures >= FAILURES_BEFORE_RESTART:
                self._state, self._failures = None, 0
        return ignored

    def _observe(self, event: Event) -> Forecast | None:
        if self.model is None:
            return None
        if self._state is None:
            self._state = self.model.forecaster.start(event.time_s)
        return self.model.forecaster.observe(self._state, event)

    def _unmoved_by(self, reading: Event) -> Forecast | None:
        if (forecast := self.forecast(reading.time_s)) is None:
            return None
        expectation = Expectation(reading.value, forecast.mean[0], forecast.lower[0], forecast.upper[0])
        return replace(forecast, reading=expectation)

    def _guarded(self, compute: Callable[[], Any]) -> Any:
        """Returns None if the model raises or gives a NaN, so that measured alerts go on and no NaN is published."""
        try:
            curve = compute()
            if curve is not None:
                self.fault = "" if _is_finite(curve) else "the model gave numbers that are not finite"
        except Exception as error:
            self.fault = f"the model failed: {type(error).__name__}: {error}"
            return None
        return None if self.fault else curve

    def _checkpoint_before(self, time_s: float) -> None:
        is_due = time_s // NEAR_CHECKPOINT_S > self.head_s // NEAR_CHECKPOINT_S and self.head_s != self._checkpointed_s
        if is_due and self.model and self._state is not None:
            checkpoint = Checkpoint(
                self.head_s, self.model.fingerprint, self._state.copy(), self.screen, self.experience
            )
            self._near.append(checkpoint)
            if time_s // STORED_CHECKPOINT_S > self.head_s // STORED_CHECKPOINT_S:
                self._store.save_checkpoint(checkpoint)

    def _restore(self, before_s: float) -> None:
        """Goes back to the last checkpoint before that time, or to a fresh start if there is no usable one."""
        while self._near and self._near[-1].time_s >= before_s:
            self._near.pop()
        earliest_s = 0.0
        if self._near:
            checkpoint: Checkpoint | None = self._near[-1]
        else:
            checkpoint = self._store.checkpoint_before(before_s, self.model.fingerprint) if self.model else None
            earliest_s = self._store.start_of_last(LONGEST_REPLAY_EVENTS)
        self._rewind_before_s, self.last, self._at_head, self._failures = None, None, None, 0
        if checkpoint and checkpoint.time_s >= earliest_s:
            self.head_s, self.screen, self._state = checkpoint.time_s, checkpoint.screen, checkpoint.state.copy()
            self._cursor = (checkpoint.time_s, math.inf)
            self._checkpointed_s, self.experience = checkpoint.time_s, checkpoint.experience
        else:
            self._checkpointed_s, self.experience = 0.0, Experience()
            self.head_s, self.screen, self._state, self._cursor = 0.0, SensorQuality(), None, (earliest_s,)


def _is_finite(curve: Any) -> bool:
    # Any NaN or infinity carries into the sum.
    total = float(curve.mean.dot(curve.lower) + curve.upper.dot(curve.p_low))
    if not isinstance(curve, Forecast):
        return math.isfinite(total + curve.night_low)
    total += float(curve.untreated.dot(curve.untreated_lower + curve.untreated_upper))
    total += sum(curve.why.values()) + sum(curve.weights.values()) + curve.insulin_on_board_u + curve.carbs_on_board_g
    seen = curve.reading
    return math.isfinite(total + (seen.expected + seen.lower + seen.upper if seen else 0.0))
