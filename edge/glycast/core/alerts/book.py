"""The alerts now active for one person: raising, repeating, snoozing and clearing them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import tzinfo
from typing import Any

from glycast.core.alerts import ringing as rules
from glycast.core.alerts.conditions import Conditions, Episode, Risks, Situation
from glycast.core.alerts.ringing import RINGING, Ringing
from glycast.core.alerts.wording import Wording
from glycast.core.outputs import ActiveAlert, ActiveAlerts, Alert
from glycast.errors import GlycastError
from glycast.settings import ALERT_KINDS, PersonSettings
from glycast.times import MINUTE_S

_LADDER_OF = {kind: next((each for each in rules.LADDERS if kind in each), (kind,)) for kind in ALERT_KINDS}


@dataclass(slots=True)
class Snooze:
    until_s: float
    minutes: float
    excess_mg_dl: float  # how far beyond the threshold glucose was


def check_snooze(kind: object, minutes: float) -> None:
    if not isinstance(kind, str) or kind not in ALERT_KINDS:
        raise GlycastError(f"a snooze needs a kind, one of {', '.join(ALERT_KINDS)}")
    if not 0 <= minutes <= (longest_min := rules.LONGEST_SNOOZE_MIN.get(kind, 1440)):
        raise GlycastError(f"{kind} can be snoozed for up to {longest_min} minutes; 0 ends a snooze")


class AlertBook:
    def __init__(self, person: PersonSettings, zone: tzinfo, ringing: Mapping[str, Ringing] = RINGING) -> None:
        self._person, self.zone, self._ringing = person, zone, ringing
        self._active: dict[str, Episode] = {}
        self._snoozes: dict[str, Snooze] = {}
        self._cleared_s: dict[str, float] = {}
        self._warned_s = 0.0  # when low_soon last rang
        self._risks = Risks()
        self._calm: Conditions | None = None  # the last ones, if nothing held or was active
        self.revision = 0  # counts the changes that are worth saving and publishing

    def update(self, now_s: float, situation: Situation) -> list[Alert]:
        settings = self._person.alerts_at(now_s, self.zone)
        if self._calm and not self._snoozes and self._calm.stands_for(now_s, situation, settings):
            return []
        conditions = self._conditions(now_s, situation)
        holding = conditions.holding(self._active)
        self._calm = None if holding or self._active or self._snoozes else conditions
        if self._calm:
            return []
        if "low_soon" not in self._active and now_s - self._warned_s < conditions.ringing.quiet_min * MINUTE_S:
            holding.discard("low_soon")
        self._end_snoozes(conditions)
        wording, alerts = Wording(conditions, self._person.unit, self.zone), []
        # Clearings go first, so that the last message always tells how things stand.
        for kind in [kind for kind in self._active if kind not in holding]:
            alerts += self._clear(kind, holding, conditions, wording)
        for kind in reversed(rules.GRAVEST_FIRST):
            if kind in holding:
                alerts += self._ring(kind, conditions, wording)
        return alerts

    def snooze(self, kind: str, minutes: float, now_s: float, situation: Situation) -> None:
        """Quietens this kind and the lesser ones of its ladder."""
        check_snooze(kind, minutes)
        excess = self._conditions(now_s, situation).excess_mg_dl(kind) if kind in rules.SNOOZE_ENDS_MG_DL else 0.0
        self._snoozes[kind] = Snooze(now_s + minutes * MINUTE_S, minutes, max(excess, 0.0))
        self.revision += 1

    def shift(self, jump_s: float) -> None:
        """The clock was set. Timers count elapsed time, so they move with it."""
        for episode in self._active.values():
            episode.spoke_s = episode.spoke_s and episode.spoke_s + jump_s
        for snooze in self._snoozes.values():
            snooze.until_s += jump_s
        self._cleared_s, self._warned_s = {}, 0.0
        self.revision += 1

    def summary(self, now_s: float) -> ActiveAlerts:
        active = (
            ActiveAlert(episode.id, kind, episode.since_s, episode.message, self._quiet_until_s(kind))
            for kind in rules.GRAVEST_FIRST
            if (episode := self._active.get(kind))
        )
        return ActiveAlerts(now_s, tuple(active), {kind: snooze.until_s for kind, snooze in self._snoozes.items()})

    def saved(self) -> dict[str, Any]:
        return {
            "active": {kind: asdict(episode) for kind, episode in self._active.items()},
            "snoozes": {kind: asdict(snooze) for kind, snooze in self._snoozes.items()},
        }

    def restore(self, saved: Mapping[str, Any], now_s: float) -> None:
        """If the clock has gone back meanwhile, no snooze or pause may outlast its length."""
        try:
            active = {kind: Episode(**fields) for kind, fields in saved["active"].items() if kind in ALERT_KINDS}
            snoozes = {kind: Snooze(**fields) for kind, fields in saved["snoozes"].items() if kind in ALERT_KINDS}
            for episode in active.values():
                episode.spoke_s = episode.spoke_s and min(episode.spoke_s, now_s)
            for snooze in snoozes.values():
                snooze.until_s = min(snooze.until_s, now_s + snooze.minutes * MINUTE_S)
        except (KeyError, TypeError, AttributeError):
            return  # damaged: whatever still holds will ring anew
        self._active, self._snoozes = active, snoozes

    def _conditions(self, now_s: float, situation: Situation) -> Conditions:
        settings = self._person.alerts_at(now_s, self.zone)
        return Conditions(now_s, situation, settings, self._ringing[settings.sensitivity], self._risks)

    def _ring(self, kind: str, conditions: Conditions, wording: Wording) -> list[Alert]:
        now_s, reading = conditions.now_s, conditions.situation.reading
        if (episode := self._active.get(kind)) is None:
            is_flapping = now_s - self._cleared_s.get(kind, 0.0) < rules.CLEAR_MIN * MINUTE_S
            episode = Episode(f"{kind}-{now_s * 1000:.0f}", now_s, wording.ringing(kind), is_flapping=is_flapping)
            self._active[kind] = episode
            self.revision += 1
        if reading and kind in rules.CLEAR_MG_DL and conditions.excess_mg_dl(kind) > 0:
            episode.beyond_s = reading.time_s
        if self._quiet_until_s(kind) or not conditions.may_repeat(kind):
            return []
        repeat_min = rules.REPEAT_MIN.get(kind, conditions.ringing.repeat_min)
        if episode.spoke_s is not None and now_s - episode.spoke_s < repeat_min * MINUTE_S:
            return []
        state = "raised" if episode.spoke_s is None else "repeated"
        episode.spoke_s, episode.message = now_s, wording.ringing(kind)
        self._warned_s = now_s if kind == "low_soon" else self._warned_s
        self.revision += 1
        return [Alert(now_s, episode.id, kind, state, episode.message)]

    def _clear(self, kind: str, holding: set[str], conditions: Conditions, wording: Wording) -> list[Alert]:
        episode = self._active.pop(kind)
        self._cleared_s[kind] = conditions.now_s
        self.revision += 1
        if episode.spoke_s is None:
            return []
        heirs: tuple[str, ...] = _LADDER_OF[kind]
        if kind == "check_glucose":
            heirs = rules.LADDERS[0]
        elif len(heirs) > 1 and conditions.news_age_min > rules.PRESENT_MIN:
            heirs = (*heirs, "check_glucose", "no_data")
        heir = next((other for other in heirs if other in holding), None)
        return [Alert(conditions.now_s, episode.id, kind, "cleared", wording.cleared(kind, heir), heir)]

    def _end_snoozes(self, conditions: Conditions) -> None:
        for kind, snooze in list(self._snoozes.items()):
            worse_by = rules.SNOOZE_ENDS_MG_DL.get(kind)
            is_worse = worse_by is not None and conditions.excess_mg_dl(kind) >= snooze.excess_mg_dl + worse_by
            if is_worse or conditions.now_s >= snooze.until_s:
                del self._snoozes[kind]
                self.revision += 1
                for quietened in _LADDER_OF[kind][: _LADDER_OF[kind].index(kind) + 1]:
                    if (episode := self._active.get(quietened)) and episode.spoke_s is not None:
                        episode.spoke_s = 0.0  # due at once

    def _quiet_until_s(self, kind: str) -> float | None:
        ladder = _LADDER_OF[kind]
        covering = (self._snoozes[each].until_s for each in ladder[ladder.index(kind) :] if each in self._snoozes)
        return max(covering, default=None)
