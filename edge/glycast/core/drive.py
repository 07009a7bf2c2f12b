"""Run the core over recorded events, with event time as the clock.

recording = record(events, forecaster)
recording.forecasts                      # one for each reading
ring(recording, more_sensitive_person)   # the alerts under other settings, without running the model again
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from glycast.core.alerts.engine import AlertEngine
from glycast.core.evidence.clock import ClockReading
from glycast.core.evidence.prediction import Evidence
from glycast.core.forecast_schedule import ABANDONED_S
from glycast.core.monitor import Monitor
from glycast.core.outputs import Alert, ForecastUpdate, Output
from glycast.core.store import MemoryStore
from glycast.core.timeline import Model
from glycast.domain.events import Event
from glycast.model.forecast import Forecast
from glycast.settings import PersonSettings

if TYPE_CHECKING:
    from glycast.model.forecaster import Forecaster

_ALL_AT_ONCE = 1000


class Driver:
    """Stands in for the daemon: it keeps the time and calls the core when the daemon would."""

    def __init__(self, monitor: Monitor, time_s: float) -> None:
        self.monitor = monitor
        self.time_s = time_s
        self.clock_error_s = 0.0
        self.synchronized: bool | None = True

    @property
    def moment(self) -> ClockReading:
        return ClockReading(self.time_s + self.clock_error_s, self.time_s, self.synchronized)

    def wait_until(self, time_s: float) -> Iterator[Output]:
        """Runs the ticks that are due before `time_s`. In a longer silence, ticks stop after a week."""
        last_s = min(time_s, self.time_s + ABANDONED_S)
        while self.monitor.due_s < last_s:
            self.time_s = max(self.time_s, self.monitor.due_s)
            yield from self.monitor.tick(self.moment)
            yield from self.finish()
        self.time_s = max(self.time_s, time_s)

    def send(self, items: Iterable[object], retained: bool = False) -> Iterator[Output]:
        yield from self.monitor.submit(items, self.moment, retained)
        yield from self.finish()

    def finish(self) -> Iterator[Output]:
        while self.monitor.busy:
            yield from self.monitor.advance(self.moment, _ALL_AT_ONCE)
        yield from self.monitor.follow_up()
        _raise_any(self.monitor.guards.failures)

    def play(self, timed_items: Iterable[tuple[float, Iterable[object]]]) -> Iterator[Output]:
        for time_s, items in timed_items:
            yield from self.wait_until(time_s)
            yield from self.send(items)


def driver_at(time_s: float, forecaster: "Forecaster", person: PersonSettings, kind: type[Monitor] = Monitor) -> Driver:
    zone = person.zone or forecaster.zone
    return Driver(kind(person, zone, Model(forecaster), MemoryStore(), ClockReading(time_s, time_s)), time_s)


@dataclass(frozen=True, slots=True)
class Recording:
    """One run of the core, kept so that alerts can be judged again under other settings."""

    forecasts: list[Forecast]  # one for each reading, each with its .reading
    alerts: list[Alert]
    moments: list[Evidence]  # the evidence at each update of the alerts
    zone: ZoneInfo


def record(events: Sequence[Event], forecaster: "Forecaster", person: PersonSettings | None = None) -> Recording:
    """Returns what the gateway would have forecast and rung. The events must be as `settle` returns them."""
    forecasts, alerts, moments = [], [], []

    class Recorded(Monitor):
        def _judge(self, evidence: Evidence) -> Sequence[Output]:
            moments.append(evidence)
            return super()._judge(evidence)

        def _assess(self, evidence: Evidence) -> Sequence[Output]:
            return ()

    driver = driver_at(events[0].time_s if events else 0.0, forecaster, person or PersonSettings(), Recorded)
    driver.monitor.curves.with_outlook = False
    for output in driver.play(groupby(events, attrgetter("time_s"))):
        if isinstance(output, Alert):
            alerts.append(output)
        elif isinstance(output, ForecastUpdate) and output.forecast.reading:
            forecasts.append(output.forecast)
    return Recording(forecasts, alerts, moments, driver.monitor.zone)


def ring(recording: Recording, person: PersonSettings) -> list[Alert]:
    """The alerts that these settings give on the recorded forecasts."""
    engine, zone, alerts = AlertEngine(), person.zone or recording.zone, []
    for evidence in recording.moments:
        alerts += engine.update(replace(evidence, person=person, zone=zone))
        _raise_any(engine.guards.failures)
    return alerts


def _raise_any(failures: Mapping[str, Exception]) -> None:
    """The gateway reports a fault and carries on. A replay stops instead, so that no score hides a fault."""
    for error in failures.values():
        raise error
