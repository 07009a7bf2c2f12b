"""Runs the alert rules, ranks what they find, and turns the result into raised, repeated and cleared alerts."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from glycast.core.alerts import wording
from glycast.core.alerts.endings import Ending, heir_of
from glycast.core.alerts.episode import Episode, Stage
from glycast.core.alerts.finding import NOTHING, Finding
from glycast.core.alerts.grounds import grounds_of
from glycast.core.alerts.kinds import KINDS, MEASURED, SENSOR_KINDS, SENSOR_OFF, as_grave, row_of
from glycast.core.alerts.rules import (
    doses,
    measured,
    missed_low,
    missing_insulin,
    predicted,
    sensor,
    silence,
    urgent_high,
)
from glycast.core.alerts.snoozes import SensorOff, Snooze, check_snooze
from glycast.core.alerts.state import AlertState
from glycast.core.evidence.prediction import Evidence
from glycast.core.guards import Guards
from glycast.core.outputs import ActiveAlert, ActiveAlerts, Alert, AlertChange, AlertDetails
from glycast.core.track_record import RECORD_DAYS
from glycast.domain.times import DAY_S, MINUTE_S


class Rule(NamedTuple):
    """A function that looks for one kind of alert. It is given the evidence and its own previous finding."""

    kind: str
    look: Callable[[Evidence, Finding], Finding]


# The rules for measured values run first. If two rules find the same kind of alert, the one listed first is used.
RULES = {
    "urgent_low": Rule("urgent_low", measured.urgent_low),
    "low": Rule("low", measured.low),
    "high": Rule("high", measured.high),
    "urgent_high": Rule("urgent_high", urgent_high.urgent_high),
    "no_data": Rule("no_data", silence.no_data),
    "sensor": Rule("sensor", sensor.suspect),
    "needs_meter": Rule("check_glucose", sensor.needs_meter),
    "check_dose": Rule("check_dose", doses.questioned),
    "pump_stopped": Rule("check_insulin", missing_insulin.pump.look),
    "undosed_meal": Rule("check_insulin", missing_insulin.meal.look),
    "long_acting": Rule("check_insulin", missing_insulin.long_acting.look),
    "corrections": Rule("check_insulin", missing_insulin.corrections.look),
    "missed_low": Rule("missed_low", missed_low.missed_low),
    "low_soon": Rule("low_soon", predicted.low_soon),
    "check_glucose": Rule("check_glucose", predicted.unseen_low),
    "high_soon": Rule("high_soon", predicted.high_soon),
}
# While one of these rules fails, silence no longer means that all is well.
VITAL_RULES = (*MEASURED, "urgent_high", "no_data")
RECENT_EVENTS = "recent events"  # the part that supplies `evidence.recent`, without which these kinds are not judged
_LOOK_BACK = ("urgent_high", "check_insulin")


class AlertEngine:
    """One person's alerts. A rule that raises an exception is listed in `guards.failures`, and the others still run."""

    def __init__(self, state: AlertState | None = None, guards: Guards | None = None) -> None:
        self.state, self.guards = state or AlertState(), guards or Guards()
        self.found = self._by_kind()  # every kind that holds, even if it is switched off, outranked or snoozed
        self.is_unsaved = False
        self._details: dict[str, AlertDetails] = {}

    @property
    def is_impaired(self) -> bool:
        return not self.guards.failures.keys().isdisjoint(("alerts", RECENT_EVENTS, *RULES))

    def update(self, evidence: Evidence) -> list[Alert]:
        """Runs the rules on the evidence, and returns the alerts that are raised, repeated or cleared now."""
        state, before = self.state, self.found
        state.watched_since_s = state.watched_since_s or evidence.now_s
        for part in [part for part in self.guards.failures if part.startswith("wording")]:
            del self.guards.failures[part]  # this wording may never run again, so its failure would never clear
        carried = self._run_rules(evidence)
        self._end_snoozes(evidence)
        if not (self.found or state.active):
            return []
        speaking, alerts = self._rank(evidence), []
        # Cleared alerts are sent before raised ones, so that the last message always describes the present.
        chains: dict[str | None, str] = {}
        for kind in [kind for kind in state.active if kind not in speaking]:
            heir = self._heir(kind, before.get(kind, NOTHING), speaking, evidence)
            if heir in speaking and heir not in SENSOR_KINDS:
                chains.setdefault(heir, state.active[kind].episode)
            alerts += self._end(kind, before.get(kind, NOTHING), heir, evidence)
        for kind in reversed(KINDS):
            if kind in speaking:
                alerts += self._continue(kind, chains.get(kind), _covering(kind, speaking), evidence, kind in carried)
        return alerts

    def snooze(self, kind: str, minutes: float, now_s: float, by: str = "") -> tuple[str, ...]:
        """Snoozes this kind and the milder kinds on its ladder. The kind `sensor_off` means that no sensor is worn.

        Returns the ids of the alerts that this answers.
        """
        check_snooze(kind, minutes)
        state, self.is_unsaved = self.state, True
        rung = {each: episode.id for each, episode in state.active.items() if episode.stage != Stage.WAITING}
        if kind == SENSOR_OFF:
            state.sensor_off = SensorOff(now_s, now_s + minutes * MINUTE_S, by) if minutes else None
            return tuple(rung[each] for each in rung if each in SENSOR_KINDS)
        snooze = state.snoozes[kind] = Snooze.of(kind, minutes, by, now_s, self.found, state.active)
        return tuple(rung[each] for each in rung if snooze.reaches in as_grave(each))

    def summary(self, now_s: float) -> ActiveAlerts:
        state = self.state
        active = tuple(self._listed(kind) for kind in KINDS if kind in state.active)
        snoozed = {kind: snooze.until_s for kind, snooze in state.snoozes.items()}
        return ActiveAlerts(now_s, active, snoozed, state.sensor_off.until_s if state.sensor_off else None)

    def _listed(self, kind: str) -> ActiveAlert:
        episode, snooze = self.state.active[kind], self.state.snooze_of(kind)
        return ActiveAlert(
            *(episode.id, kind, episode.since_s, episode.message, snooze.until_s if snooze else None, episode.episode),
            row_of(kind, self.found.get(kind, NOTHING).cause).is_loud,
            self._details.get(kind, AlertDetails()),
            _covering(kind, self.state.active),
            snooze.by if snooze else "",
            episode.stage == Stage.RUNG,
        )

    def _run_rules(self, evidence: Evidence) -> set[str]:
        """Runs every rule. Returns the kinds that keep their old finding because their rule cannot judge right now."""
        findings, carried = self.state.findings, set()
        for name, (kind, look) in RULES.items():
            last = findings.get(name, NOTHING)
            is_outdated = last.has_other_limit(evidence.threshold_mg_dl(kind))
            self.is_unsaved |= is_outdated
            finding = self.guards.run(name, look, evidence, NOTHING if is_outdated else last)
            is_blind = evidence.is_starting and kind not in MEASURED and not (finding and finding.cause)
            if last.cause and (is_blind or (finding is None and name in VITAL_RULES)):
                carried.add(kind)
            else:
                findings[name] = finding or NOTHING
        self.found = self._by_kind()
        return carried

    def _by_kind(self) -> dict[str, Finding]:
        findings = self.state.findings
        return {RULES[name].kind: findings[name] for name in reversed(RULES) if findings.get(name, NOTHING).cause}

    def _end_snoozes(self, evidence: Evidence) -> None:
        state = self.state
        if state.sensor_off and not evidence.is_starting and state.sensor_off.is_over(evidence):
            state.sensor_off, self.is_unsaved = None, True
        for kind, snooze in list(state.snoozes.items()):
            before = snooze.has_begun, snooze.reaches
            if self._has_news(kind) or not snooze.goes_on(kind, self.found, evidence):
                del state.snoozes[kind]
            self.is_unsaved |= kind not in state.snoozes or before != (snooze.has_begun, snooze.reaches)

    def _has_news(self, kind: str) -> bool:
        """Whether an alert has a subject that nobody can have meant to snooze, such as ketones logged since."""
        finding, episode = self.found.get(kind, NOTHING), self.state.active.get(kind)
        if row_of(kind, finding.cause).is_loud:  # not even a snooze that was set in advance may hide it
            return finding.subject not in ("", episode and episode.subject)
        return episode is not None and episode.has_news(finding)

    def _rank(self, evidence: Evidence) -> set[str]:
        """Returns the kinds that hold and are neither switched off nor outranked by a graver kind."""
        on = self.found.keys() - evidence.settings.off.union(self._excused(evidence))
        above = {kind: as_grave(kind)[1:] + row_of(kind, self.found[kind].cause).gives_way_to for kind in on}
        return {kind for kind in on if on.isdisjoint(above[kind])}

    def _excused(self, evidence: Evidence) -> tuple[str, ...]:
        """The kinds that would only say what is expected. A sensor that warms up may also send error codes."""
        silence = evidence.expected_silence
        if self.state.sensor_off or (silence and silence.reason == "warm_up"):
            return SENSOR_KINDS
        return ("no_data",) if silence else ()

    def _heir(self, kind: str, last: Finding, speaking: set[str], evidence: Evidence) -> str | None:
        """Returns the `replaced_by` of an alert that is ending. None means an all-clear, which needs evidence."""
        failures = self.guards.failures
        has_failed = any(name in failures for name, rule in RULES.items() if rule.kind == kind)
        has_failed |= kind in _LOOK_BACK and RECENT_EVENTS in failures
        since_s, is_sensor_off = self.state.active[kind].since_s, bool(self.state.sensor_off)
        ending = Ending(kind, last, since_s, self.found, speaking, has_failed, is_sensor_off)
        # The name starts with "wording", because like a wording this may never run again to clear its failure.
        heir = self.guards.run(f"wording of the end of {kind}", lambda: heir_of(ending, evidence) or "")
        return kind if heir is None else heir or None

    def _end(self, kind: str, last: Finding, heir: str | None, evidence: Evidence) -> list[Alert]:
        ended, off, self.is_unsaved = self.state.active.pop(kind), self.state.sensor_off, True
        if ended.stage == Stage.WAITING:
            return []
        worded = self.guards.run(f"wording of {kind}", wording.ended, kind, last, heir, evidence, off)
        message, details = worded or wording.bare(kind, evidence, has_ended=True)
        is_loud = row_of(kind, last.cause).is_loud
        return [Alert(evidence.now_s, ended.id, kind, "cleared", message, heir, ended.episode, details, is_loud)]

    def _continue(
        self, kind: str, chain: str | None, cover: str | None, evidence: Evidence, is_carried: bool
    ) -> list[Alert]:
        """Starts or updates the episode of a kind that is active, and returns its alert if it rings now."""
        state, finding, now_s = self.state, self.found[kind], evidence.now_s
        if (episode := state.active.get(kind)) is None:
            name = f"{kind}-{now_s * 1000:.0f}"
            episode = state.active[kind] = Episode(name, now_s, episode=chain or name)
            self.is_unsaved = True
        if not (is_carried and episode.message):
            worded = self.guards.run(f"wording of {kind}", wording.holding, kind, finding, evidence)
            episode.message, self._details[kind] = worded or wording.bare(kind, evidence)
        stage = episode.stage
        trigger = episode.step(kind, finding, evidence, is_snoozed=bool(state.snooze_of(kind)))
        self.is_unsaved |= bool(trigger) or stage != episode.stage
        if not trigger:
            return []
        if kind == "low_soon":
            state.warned_s = [*(each for each in state.warned_s if now_s - each < RECORD_DAYS * DAY_S), now_s]
        details, is_loud = self._details.get(kind, AlertDetails()), row_of(kind, finding.cause).is_loud
        grounds = self.guards.run(f"wording of the grounds of {kind}", grounds_of, kind, finding, trigger, evidence)
        change: AlertChange = "raised" if trigger == "new" else "repeated"
        head = (now_s, episode.id, kind, change, episode.message)
        return [Alert(*head, None, episode.episode, details, is_loud, cover, grounds)]


def _covering(kind: str, active: Iterable[str]) -> str | None:
    return next((other for other in active if kind in KINDS[other].covers), None)
