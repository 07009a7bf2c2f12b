"""When a forecast or an outlook is published, and for what time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from glycast.core.evidence.clock import SKEW_S
from glycast.core.evidence.screening import SensorQuality
from glycast.core.experience import Experience
from glycast.core.outputs import ForecastUpdate, OutlookUpdate
from glycast.core.store import Store
from glycast.core.timeline import Model, Timeline
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, event_order
from glycast.domain.times import DAY_S, HOUR_S, MINUTE_S
from glycast.model.forecast import Forecast
from glycast.model.outlook.night import NightHours

REFRESH_S = 6 * MINUTE_S  # just over a sensor's five minutes, so that a new reading normally comes before a refresh
SLOW_REFRESH_S = 15 * MINUTE_S  # used instead once the newest reading is an hour old
FORECAST_LASTS_S = 20 * MINUTE_S
OUTLOOK_S = 59 * MINUTE_S  # ticks come once a minute, so this keeps outlooks at most an hour apart
OUTLOOK_LASTS_S = 90 * MINUTE_S
ABANDONED_S = 7 * DAY_S  # with no event for this long there is nothing to forecast from
_EARLY_S = 30.0  # events dated this far ahead are taken in at once, because a sender's clock is rarely exact


class ForecastSchedule:
    """Keeps a timeline up to date, and decides which of its forecasts are published."""

    def __init__(self, model: Model | None, store: Store) -> None:
        self._store = store
        self.timeline = Timeline(model, store)
        self._successor: Timeline | None = None  # a new bundle's timeline, which catches up while the old one serves
        # Copies of the timeline's values from when it last caught up, so that a rewind does not show alerts the past.
        self.screen = SensorQuality()
        self.experience = Experience()
        self.is_starting = True  # true until the timeline has caught up for the first time
        self.with_outlook = True
        self._forecast: Forecast | None = None
        self._is_changed, self._is_caught_up = True, False
        self._caught_up_to: Event | None = None  # the newest reading at the time when the timeline last caught up
        self._outlook: OutlookUpdate | None = None  # the last outlook that was published
        self._is_outlook_stale = True
        self._shown: ForecastUpdate | None = None  # the last forecast that was published
        self._wanted_s: set[float] = set()  # times of readings that were the newest on arrival; each gets a message
        self._published_s = self._refreshed_s = self._outlook_s = 0.0

    def current(self, now_s: float, newest: Event | None) -> Forecast | None:
        """Returns the forecast for alerts to use, or None if it has expired or does not include the newest reading."""
        if newest != self._caught_up_to:
            return None
        return self._forecast if self._forecast and now_s < self._forecast.time_s + FORECAST_LASTS_S else None

    def touch(self, events: Iterable[Event], newest: Event | None) -> None:
        """Notes that these events were added or removed. `newest` is given if one of them is the newest reading."""
        for event in events:
            for timeline in filter(None, (self.timeline, self._successor)):
                timeline.touch(event)
            self._is_changed |= event.time_s <= self.timeline.head_s
        if newest:
            self._wanted_s.add(newest.time_s)

    def skip_message(self, reading: Event) -> None:
        self._wanted_s.discard(reading.time_s)

    def say_again(self) -> None:
        """Makes the next `advance` publish the forecast anew, and the outlook after it."""
        self._is_changed = True

    def change_model(self, model: Model) -> None:
        self._successor = Timeline(model, self._store)

    def clock_was_set(self, now_s: float) -> None:
        for timeline in filter(None, (self.timeline, self._successor)):
            if timeline.head_s > now_s + SKEW_S:
                timeline.rewind(now_s)
        self._is_changed, self._forecast, self._refreshed_s, self._outlook_s = True, None, 0.0, 0.0

    def advance(self, now_s: float, newest: Event | None, budget: int) -> tuple[list[ForecastUpdate], bool]:
        """Takes in about `budget` events. Returns the forecasts to publish, and whether there is more work to do."""
        until_s = max(now_s + _EARLY_S, newest.time_s if newest else 0.0)
        steps = self.timeline.steps
        seen, self._is_caught_up = self.timeline.walk(until_s, budget, self._wanted_s)
        self._is_changed |= self.timeline.steps != steps
        self._is_outlook_stale |= self._is_changed
        updates = [_update(each.forecast, each.reading, ignored=each.ignored) for each in seen]
        if seen:
            self._wanted_s -= {each.reading.time_s for each in seen}
            self._published_s, self._refreshed_s = now_s, 0.0
            if seen[-1].ignored != "twin" or self._forecast is None:
                self._forecast = seen[-1].forecast
            self._is_changed, self._shown = seen[-1].reading != self.timeline.last, updates[-1]
        if not self._is_caught_up:
            return updates, True
        self._wanted_s.clear()
        self._caught_up_to = newest
        if self._successor and self._successor.walk(until_s, budget, ())[1]:
            self.timeline, self._successor, self._is_changed, self._outlook_s = self._successor, None, True, 0.0
        self.screen, self.experience, self.is_starting = self.timeline.screen, self.timeline.experience, False
        if self._is_changed:
            self._is_changed = False
            time_s = max(self.timeline.head_s, self._refreshed_s)
            updates += self._publish(time_s if now_s - time_s < SLOW_REFRESH_S else now_s, now_s, newest)
        return updates, self._successor is not None

    def refresh(self, now_s: float, newest: Event | None) -> list[ForecastUpdate]:
        if not self._is_caught_up or not 0 < now_s - self.timeline.head_s <= ABANDONED_S:
            return []
        pause_s = REFRESH_S if newest and now_s - newest.time_s < HOUR_S else SLOW_REFRESH_S
        is_old = self._forecast is not None and now_s - self._forecast.time_s >= SLOW_REFRESH_S
        is_due = is_old or now_s - self._published_s >= pause_s
        return self._publish(now_s, now_s, newest, is_refresh=True) if is_due else []

    def outlook(
        self, now_s: float, newest: Event | None, night_hours: NightHours | None, low_mg_dl: float
    ) -> list[OutlookUpdate]:
        """Returns an outlook after every event or change of the night's settings, and otherwise hourly."""
        head_s, shown, is_due = self.timeline.head_s, self._outlook, now_s - self._outlook_s >= OUTLOOK_S
        if not (self.with_outlook and self._is_caught_up and (is_due or self._is_outlook_stale)):
            return []
        self._is_outlook_stale = False
        has_grounds = newest and now_s - head_s <= ABANDONED_S
        outlook = self.timeline.outlook(max(now_s // 1, head_s), night_hours, low_mg_dl) if has_grounds else None
        self._outlook_s = now_s
        self._outlook = outlook and OutlookUpdate(outlook, newest, outlook.time_s + OUTLOOK_LASTS_S)
        if self._outlook:
            return [self._outlook]
        return [replace(shown, newest=newest, expires_s=now_s - 1)] if shown and shown.expires_s > now_s else []

    def what_if(self, now_s: float, newest: Event | None, events: Sequence[Event]) -> tuple[ForecastUpdate, Forecast]:
        if not self._is_caught_up:
            raise GlycastError("the gateway is catching up on history; ask again in a moment")
        time_s = max(now_s // 1, self.timeline.head_s)
        planned = sorted((replace(event, time_s=max(event.time_s, time_s)) for event in events), key=event_order)
        if newest and time_s - self.timeline.head_s <= ABANDONED_S:
            baseline, forecast = self.timeline.forecast(time_s), self.timeline.forecast(time_s, planned)
            if baseline and forecast:
                return _update(forecast, newest), baseline
        raise GlycastError(self.timeline.fault or "there is no forecast to start from; log a reading first")

    def _publish(
        self, time_s: float, now_s: float, newest: Event | None, is_refresh: bool = False
    ) -> list[ForecastUpdate]:
        head_s = self.timeline.head_s
        if time_s - head_s > ABANDONED_S:
            time_s = head_s  # dated at the last event, the forecast is published as already expired
        elif time_s > head_s:
            time_s = self._refreshed_s = max(time_s // 1, head_s)
        self._forecast, self._published_s = self.timeline.forecast(time_s) if newest else None, now_s
        shown, self._shown = self._shown, _update(self._forecast, newest, is_refresh) if self._forecast else None
        if self._shown:
            return [self._shown]
        # All readings were deleted. Publish an expired forecast, or the broker would keep handing out the last one.
        return [ForecastUpdate(replace(shown.forecast, reading=None), None, now_s - 1)] if shown and not newest else []


def _update(forecast: Forecast, newest: Event | None, is_refresh: bool = False, ignored: str = "") -> ForecastUpdate:
    return ForecastUpdate(forecast, newest, forecast.time_s + FORECAST_LASTS_S, is_refresh, ignored)
