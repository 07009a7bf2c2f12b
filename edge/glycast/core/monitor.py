"""The core for one person. The daemon, `replay` and `evaluate` all drive this class.

Call `submit`, then `advance` until `busy` is false. Call `tick` whenever the steady clock reaches `due_s`. After
either, call `follow_up`. Alerts come first in the outputs. Each part of the work runs under its own guard, so a fault
elsewhere cannot silence them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from glycast.core.alerts.engine import RECENT_EVENTS, VITAL_RULES, AlertEngine
from glycast.core.alerts.rules.predicted import look_ahead_min
from glycast.core.alerts.state import AlertState
from glycast.core.arrival_log import ArrivalLog
from glycast.core.assessment import assess, assess_what_if
from glycast.core.evidence.clock import SKEW_S, ClockReading, PersonClock
from glycast.core.evidence.missed_lows import MissedLows
from glycast.core.evidence.prediction import Evidence, ForecastRisks
from glycast.core.evidence.recent import Recent
from glycast.core.forecast_schedule import ForecastSchedule
from glycast.core.guards import Guards
from glycast.core.held_curve import held
from glycast.core.intake import BY_MQTT, Admitted, Checked, Intake, Sources, check_items
from glycast.core.missed_low_log import MissedLowLog
from glycast.core.outputs import Assessment, ForecastUpdate, LowRisk, Output, Rejection, SnoozeTaken
from glycast.core.recent_log import RecentLog
from glycast.core.status_schedule import StatusSchedule
from glycast.core.store import Store
from glycast.core.timeline import Model
from glycast.domain.answerers import Answerer
from glycast.domain.events import Event
from glycast.domain.times import MINUTE_S
from glycast.model.forecast import Forecast
from glycast.settings import PersonSettings

TICK_S = MINUTE_S
LIVE_S = 6 * MINUTE_S  # an older reading may be part of a backfill, with newer ones right behind it
SETTLE_S = 3.0  # how long alerts wait for those newer readings
SLICE_EVENTS = 20
VITAL_PARTS = (*VITAL_RULES, "alerts", "list of alerts")  # while one of these fails, a measured low may not ring
_UNASSESSED = Assessment(
    "unknown", "glycast cannot tell how things stand", "It has an internal error. Look at the reading."
)


class Monitor:
    """Takes one person's events and the time, and gives their alerts, assessment and forecasts."""

    def __init__(
        self, person: PersonSettings, zone: ZoneInfo, model: Model | None, store: Store, moment: ClockReading
    ) -> None:
        self.person, self.zone, self.store = person, zone, store
        stored = store.newest_reading(math.inf)
        self.clock = PersonClock(moment, stored.time_s if stored else 0.0)
        self.now_s, _ = self.clock.read(moment)
        self.curves = ForecastSchedule(model, store)
        self.guards = Guards()
        self.busy = True
        self.has_follow_up = False
        self.due_s = moment.steady_s
        self._newest = store.newest_reading(self.now_s + SKEW_S)
        self._intake = Intake(store)
        self._arrivals = ArrivalLog(store, self.now_s)
        self._recent, self._missed = RecentLog(store), MissedLowLog()
        self._settled_s = moment.steady_s + SETTLE_S
        self._prediction: ForecastRisks | None = None
        self._status = StatusSchedule()
        saved = store.alert_state()
        self.alerts = AlertEngine(AlertState.restored(saved or {}, self.now_s), self.guards)
        if isinstance(saved, dict):
            self._arrivals.restore(saved.get("arrivals", {}), self.now_s)
            self._missed.restore(saved.get("missed_lows"), self.now_s)

    @property
    def has_live_low(self) -> bool:
        newest, low_mg_dl = self._newest, self.person.alerts_at(self.now_s, self.zone).low_mg_dl
        return newest is not None and self.now_s - newest.time_s <= LIVE_S and newest.value < low_mg_dl

    def submit(
        self,
        items: Iterable[object],
        moment: ClockReading,
        retained: bool = False,
        continues: bool = False,
        sources: Sources = BY_MQTT,
    ) -> list[Rejection]:
        """Checks and stores events, or their JSON forms. This is quick, because `advance` does the model's work.

        `continues` marks a later part of one long array. Only the array's newest reading gets a forecast message.
        """
        self._read_clock(moment)
        checked = check_items(items, self.now_s)
        if not retained and not moment.synchronized:
            times_s = [event.time_s for event in checked.events if event.is_reading and not event.deleted]
            if times_s:
                self.clock.witness(max(times_s), moment)
                self._read_clock(moment)
        before = self._newest
        admitted = self._intake.admit(checked.events, sources, self.now_s, retained)
        self._note_arrival(checked, admitted, retained)
        self._follow(admitted, moment)
        if continues and before and self._newest and self._newest.time_s != before.time_s:
            self.curves.skip_message(before)
        return checked.rejections + admitted.rejections

    def advance(self, moment: ClockReading, budget: int = SLICE_EVENTS) -> list[Output]:
        """Does a limited slice of the model's work, so that one person's backfill cannot delay another's alerts."""
        self._read_clock(moment)
        return self._outputs(self._walk(budget), moment)

    def tick(self, moment: ClockReading) -> list[Output]:
        """Handles what depends on time alone: refreshed curves, repeats, `no_data`, and planned meals that fall due."""
        self.due_s = moment.steady_s + TICK_S
        self._read_clock(moment)
        is_behind = self.busy or "forecast" in self.guards.failures
        updates = self._walk(SLICE_EVENTS) if is_behind or self.curves.timeline.waiting_s <= self.now_s + TICK_S else []
        if not self._is_settling(moment):
            updates += self.guards.run("refresh", self.curves.refresh, self.now_s, self._newest) or []
        return self._outputs(updates, moment)

    def follow_up(self) -> list[Output]:
        """The outlook and the record. They are slow and never urgent, so alerts and forecasts can be sent first."""
        is_due, self.has_follow_up = self.has_follow_up and not self.busy, False
        if not is_due:
            return []
        run, now_s = self.guards.run, self.now_s
        low_mg_dl = (self.person.night or self.person).alerts.low_mg_dl
        outlook = run("outlook", self.curves.outlook, now_s, self._newest, self.person.night_hours, low_mg_dl)
        record = run("record", self._status.record, self.curves.experience.record, self.alerts.state, now_s)
        return [*(outlook or ()), *(record or ())]

    def snooze(self, kind: str, minutes: float, moment: ClockReading, answerer: Answerer | None = None) -> SnoozeTaken:
        self._read_clock(moment)
        answered = self.alerts.snooze(kind, minutes, self.now_s, answerer.words if answerer else "")
        self._save_alerts()
        self.busy = True
        return SnoozeTaken(self.now_s, kind, minutes, answerer or Answerer(), answered)

    def what_if(self, events: Sequence[Event], moment: ClockReading) -> tuple[ForecastUpdate, Forecast, Assessment]:
        """Returns the forecast with these events, the forecast without them, and an assessment. Nothing is stored."""
        self._read_clock(moment)
        update, baseline = self.curves.what_if(self.now_s, self._newest, events)
        if (evidence := self._evidence()).is_unmoved:
            update.forecast, baseline = held(update.forecast, baseline), held(baseline, baseline)
        evidence = replace(evidence, prediction=ForecastRisks(update.forecast, self.curves.experience))
        return update, baseline, assess_what_if(evidence, update.forecast)

    def say_again(self) -> None:
        """Makes the next tick publish the active alerts, the assessment and the record, even if they are unchanged."""
        self._status = StatusSchedule()

    def change_person(self, person: PersonSettings) -> None:
        """The alerts keep their state, and are judged by the new settings from the next `advance` on."""
        self.person, self.zone, self.busy = person, person.zone or self.zone, True
        self.curves.say_again()

    def change_model(self, model: Model, zone: ZoneInfo) -> None:
        self.curves.change_model(model)
        self.zone, self.busy = zone, True

    def _note_arrival(self, checked: Checked, admitted: Admitted, retained: bool) -> None:
        if retained:  # the broker resends this at every subscription, so refusing it says nothing about the present
            checked, admitted = checked._replace(refused=[]), admitted._replace(ahead=[])
        if admitted.added or admitted.removed or admitted.ahead or checked.refused:
            self.guards.run("arrivals", self._arrivals.note, checked, admitted, self.now_s, self.clock.behind_s)
            self.busy = True
            self.alerts.is_unsaved |= bool(admitted.removed)  # otherwise a restart would restore a deleted reading

    def _follow(self, admitted: Admitted, moment: ClockReading) -> None:
        """Bring the newest reading and the forecasts into line with what the store now holds."""
        if not (changed := [*admitted.added, *admitted.removed, *admitted.exchanged]):
            return
        before, self.busy = self._newest, True
        if any(event.is_reading for event in changed):
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
        is_new = self._newest != before and self._newest in admitted.added
        self.curves.touch([event for event in changed if event.is_modelled], self._newest if is_new else None)
        self.guards.run(RECENT_EVENTS, self._recent.note, admitted, self.now_s)
        if admitted.renamed or not all(event.is_reading for event in changed):
            self.guards.run("dose questions", self._question_doses, admitted)
        self.guards.run("missed lows", self._missed.note, admitted.added, admitted.removed, self.now_s, self._is_low)
        if self._missed.is_unsaved:  # it is saved with the readings, which the sender will not send again
            self.guards.run("saving of alerts", self._save_alerts)
        if is_new:
            self._settled_s = moment.steady_s + SETTLE_S

    def _is_low(self, reading: Event) -> bool:
        return reading.detail == "low" or reading.value < self.person.alerts_at(reading.time_s, self.zone).low_mg_dl

    def _question_doses(self, admitted: Admitted) -> None:
        model, recent = self.curves.timeline.model, self._recent.at(self.now_s)
        therapy = model.forecaster.therapy.over(self.person.therapy) if model else self.person.therapy
        self.alerts.is_unsaved |= self._arrivals.note_doses(admitted, recent, therapy, self.now_s, self.zone)

    def _read_clock(self, moment: ClockReading) -> None:
        self.now_s, jump_s = self.clock.read(moment)
        if jump_s:
            self.alerts.state.shift(jump_s)
            self._arrivals.shift(jump_s)
            self._recent.forget()
            self._missed.shift(jump_s)
            self._newest = self.store.newest_reading(self.now_s + SKEW_S)
            self.curves.clock_was_set(self.now_s)
            self._follow(self._intake.release(jump_s, self.now_s), moment)
            self.busy, self.due_s, self.alerts.is_unsaved = True, moment.steady_s, True

    def _is_settling(self, moment: ClockReading) -> bool:
        """Whether alerts should wait a moment, because the newest reading is old and a backfill may be under way."""
        is_live = self._newest is None or self.now_s - self._newest.time_s <= LIVE_S
        if is_live or moment.steady_s >= self._settled_s:
            return False
        self.due_s = min(self.due_s, self._settled_s)
        return True

    def _walk(self, budget: int) -> list[ForecastUpdate]:
        walked = self.guards.run("forecast", self.curves.advance, self.now_s, self._newest, budget)
        updates, self.busy = walked or ([], False)
        return updates

    def _outputs(self, updates: list[ForecastUpdate], moment: ClockReading) -> list[Output]:
        run, now_s = self.guards.run, self.now_s
        for update in updates:
            update.low_soon = run("low_soon.p", self._low_risk, update.forecast)
        is_settling = self._is_settling(moment)
        self.has_follow_up = not is_settling
        if is_settling and not updates:
            return [*self._list_alerts()]
        evidence = self._evidence()
        run("held curve", self._hold, updates, evidence)
        if is_settling:
            return [*self._list_alerts(), *updates]
        outputs: list[Output] = [*(run("alerts", self._judge, evidence) or ())]
        run("showing of lows", self._missed.note_shown, evidence)
        run("saving of alerts", self._save_alerts)
        outputs += self._assess(evidence)  # before the list of alerts, so that subscribers already have the reading
        outputs += self._list_alerts()
        outputs += updates
        for snooze in self.alerts.state.snoozes.values():
            self.due_s = min(self.due_s, moment.steady_s + max(snooze.until_s - now_s, 1.0))
        return outputs

    def _evidence(self) -> Evidence:
        curves, forecast = self.curves, self.curves.current(self.now_s, self._newest)
        is_starting = curves.is_starting and "forecast" not in self.guards.failures
        prediction = self._predicted(forecast) if forecast else None
        return Evidence(
            self.now_s,
            self.person,
            self.zone,
            self._newest,
            curves.screen,
            self._arrivals.facts,
            is_starting,
            prediction,
            recent=self.guards.run(RECENT_EVENTS, self._recent.at, self.now_s) or Recent(),
            missed=self.guards.run("notice of lows", self._missed.at, self.now_s) or MissedLows(),
        )

    def _hold(self, updates: Sequence[ForecastUpdate], evidence: Evidence) -> None:
        for update in updates:
            if update.newest == self._newest and evidence.is_unmoved:
                update.forecast = held(update.forecast, update.forecast)

    def _predicted(self, forecast: Forecast) -> ForecastRisks:
        kept, experience = self._prediction, self.curves.experience
        if kept is None or kept.forecast is not forecast or kept.experience is not experience:
            kept = self._prediction = ForecastRisks(forecast, experience)
        return kept

    def _low_risk(self, forecast: Forecast) -> LowRisk:
        settings = self.person.alerts_at(self.now_s, self.zone)
        within_min = look_ahead_min(settings)
        return LowRisk(
            self._predicted(forecast).risk("low", settings.low_mg_dl, within_min), settings.low_mg_dl, within_min
        )

    def _judge(self, evidence: Evidence) -> Sequence[Output]:
        return self.alerts.update(evidence)

    def _list_alerts(self) -> Sequence[Output]:
        return self.guards.run("list of alerts", lambda: self._status.alerts(self.alerts.summary(self.now_s))) or ()

    def _assess(self, evidence: Evidence) -> Sequence[Output]:
        assessment = self.guards.run("assessment", assess, evidence, self.alerts.found)
        # While a rule is failing, "ok" cannot be trusted: that rule might have been the one to find trouble.
        if assessment is None or (assessment.state == "ok" and self.alerts.is_impaired):
            assessment = _UNASSESSED
        return self._status.assessment(assessment, self.now_s)

    def _save_alerts(self) -> None:
        if self.alerts.is_unsaved or self._missed.is_unsaved:
            beside = {"arrivals": self._arrivals.saved(self.now_s), "missed_lows": self._missed.saved()}
            self.store.save_alert_state(self.alerts.state.saved() | beside)
            self.alerts.is_unsaved = self._missed.is_unsaved = False
