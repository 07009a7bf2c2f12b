"""The alerts now active for one person: raising, repeating, snoozing and clearing them."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import tzinfo
from typing import Any

from glycast.core.alerts import policy as rules
from glycast.core.alerts.conditions import Conditions, RaisedAlert
from glycast.core.alerts.policy import POLICIES, AlertPolicy
from glycast.core.alerts.situation import Risks, Situation
from glycast.core.alerts.snoozes import SensorOff, Snooze, Snoozes, check_snooze
from glycast.core.alerts.wording import Wording
from glycast.core.calibration import shifted
from glycast.core.experience import Experience
from glycast.core.outputs import ActiveAlert, ActiveAlerts, Alert, LowRisk
from glycast.core.track_record import RECORD_DAYS
from glycast.model.forecast import Forecast
from glycast.settings import ALERT_KINDS, PersonSettings
from glycast.times import DAY_S, MINUTE_S

_LOWS = rules.LADDERS[0]
_SENSOR_KINDS = ("no_data", "sensor")


class AlertTracker:
    """Turns the conditions of each moment into messages, by remembering what has been said."""

    def __init__(self, person: PersonSettings, zone: tzinfo, policies: Mapping[str, AlertPolicy] = POLICIES) -> None:
        self._person, self.zone, self._policies = person, zone, policies
        self._active: dict[str, RaisedAlert] = {}
        self._snoozes = Snoozes()
        self._sensor_off: SensorOff | None = None
        self._cleared_s: dict[str, float] = {}
        self._risks = Risks()
        self._calm: Conditions | None = None  # the last ones, if nothing held, was active or was snoozed
        self.warned_s: list[float] = []  # when low_soon rang, for the record
        self.watched_since_s = 0.0
        self.revision = 0  # counts the changes that are worth saving and publishing

    def update(self, now_s: float, situation: Situation) -> list[Alert]:
        if self._calm and self._calm.stands_for(now_s, situation, self._person.alerts_at(now_s, self.zone)):
            return []
        self.watched_since_s = self.watched_since_s or now_s
        conditions = self._conditions(now_s, situation)
        holding = conditions.holding(self._active)
        is_calm = not (holding or self._active or self._snoozes.by_kind or self._sensor_off)
        self._calm = conditions if is_calm else None
        if is_calm:
            return []
        if self._sensor_off and not situation.is_starting and self._sensor_off.is_over(conditions):
            self._sensor_off = None
            self.revision += 1
        speaking = self._speaking(holding, conditions)
        self._end_snoozes(conditions, holding)
        wording, alerts = Wording(conditions, self._person.unit, self.zone), []
        # Clearings go first, so that the last message always tells how things stand.
        episodes: dict[str | None, str] = {}
        for kind in [kind for kind in self._active if kind not in speaking]:
            heir = self._heir(kind, speaking, holding, conditions)
            if heir in speaking and heir not in _SENSOR_KINDS:
                episodes.setdefault(heir, self._active[kind].episode)
            alerts += self._clear(kind, heir, wording)
        for kind in reversed(rules.GRAVEST_FIRST):
            if kind in speaking:
                alerts += self._ring(kind, speaking[kind], episodes.get(kind), conditions, wording)
        return alerts

    def low_risk(self, now_s: float, forecast: Forecast, experience: Experience) -> LowRisk | None:
        """The probability that low_soon would work from, given this forecast."""
        settings = self._person.alerts_at(now_s, self.zone)
        within_min = settings.look_ahead_min or self._policies[settings.sensitivity].look_ahead_min
        risk = self._risks.of(forecast, "low", settings.low_mg_dl, within_min)
        if risk is None:
            return None
        return LowRisk(shifted(risk, experience.calibration.offset), settings.low_mg_dl, within_min)

    def snooze(self, kind: str, minutes: float, now_s: float, situation: Situation) -> None:
        """Quietens this kind and the lesser ones of its ladder, or says that the sensor is off."""
        check_snooze(kind, minutes)
        if kind == rules.SENSOR_OFF:
            self._sensor_off = SensorOff(now_s, now_s + minutes * MINUTE_S) if minutes else None
        else:
            self._snoozes.add(kind, minutes, self._conditions(now_s, situation), self._active)
        self._calm = None
        self.revision += 1

    def shift(self, jump_s: float) -> None:
        """The clock was set. Timers count elapsed time, so they move with it."""
        for raised in self._active.values():
            raised.spoke_s = raised.spoke_s and raised.spoke_s + jump_s
            raised.since_s += jump_s
        for snooze in self._snoozes.by_kind.values():
            snooze.until_s, snooze.held_s = snooze.until_s + jump_s, snooze.held_s + jump_s
        if off := self._sensor_off:
            self._sensor_off = SensorOff(off.since_s + jump_s, off.until_s + jump_s)
        self._cleared_s = {}
        self.revision += 1

    def summary(self, now_s: float) -> ActiveAlerts:
        active = (
            ActiveAlert(each.id, kind, each.since_s, each.message, self._snoozes.quiet_until_s(kind), each.episode)
            for kind in rules.GRAVEST_FIRST
            if (each := self._active.get(kind))
        )
        snoozed = {kind: snooze.until_s for kind, snooze in self._snoozes.by_kind.items()}
        return ActiveAlerts(now_s, tuple(active), snoozed, self._sensor_off.until_s if self._sensor_off else None)

    def saved(self) -> dict[str, Any]:
        return {
            "active": {kind: asdict(raised) for kind, raised in self._active.items()},
            "snoozes": {kind: asdict(snooze) for kind, snooze in self._snoozes.by_kind.items()},
            "sensor_off": asdict(self._sensor_off) if self._sensor_off else None,
            "warned_s": self.warned_s,
            "watched_since_s": self.watched_since_s,
        }

    def restore(self, saved: Mapping[str, Any], now_s: float) -> None:
        """If the clock has gone back meanwhile, no snooze or pause may outlast its length."""
        try:
            active = {kind: RaisedAlert(**fields) for kind, fields in saved["active"].items() if kind in ALERT_KINDS}
            snoozes = {kind: Snooze(**fields) for kind, fields in saved["snoozes"].items() if kind in ALERT_KINDS}
            off = SensorOff(**saved["sensor_off"]) if saved.get("sensor_off") else None
            for raised in active.values():
                raised.spoke_s = raised.spoke_s and min(raised.spoke_s, now_s)
                raised.episode = raised.episode or raised.id
            for snooze in snoozes.values():
                snooze.until_s = min(snooze.until_s, now_s + snooze.minutes * MINUTE_S)
                snooze.held_s = min(snooze.held_s, now_s)
            if off and off.since_s > now_s:
                off = SensorOff(now_s, now_s + off.until_s - off.since_s)
            warned_s = [float(time_s) for time_s in saved.get("warned_s", ())]
            watched_since_s = float(saved.get("watched_since_s", 0.0))
        except (KeyError, TypeError, AttributeError, ValueError):
            return  # damaged: whatever still holds will ring anew
        self._active, self._snoozes.by_kind, self._sensor_off = active, snoozes, off
        self.warned_s, self.watched_since_s = warned_s, watched_since_s

    def _conditions(self, now_s: float, situation: Situation) -> Conditions:
        settings = self._person.alerts_at(now_s, self.zone)
        policy = self._policies[settings.sensitivity]
        is_steep = situation.screen.trend_mg_dl_per_min <= rules.STEEP_MG_DL_PER_MIN
        return Conditions(
            now_s, situation, settings, policy, self._risks, is_steep and self._person.is_night(now_s, self.zone)
        )

    def _speaking(self, holding: Mapping[str, str], conditions: Conditions) -> dict[str, str]:
        """Of the kinds that hold: those that are not off, and of each ladder only the gravest."""
        off = conditions.settings.off.union(_SENSOR_KINDS) if self._sensor_off else conditions.settings.off
        on = holding.keys() - off
        return {kind: holding[kind] for kind in on if on.isdisjoint(rules.AS_GRAVE[kind][1:])}

    def _heir(
        self, kind: str, speaking: Mapping[str, str], holding: Mapping[str, str], conditions: Conditions
    ) -> str | None:
        """The kind that describes matters from now on. None is an all-clear, and that takes evidence."""
        if kind == "check_dose":
            return None
        if kind in _SENSOR_KINDS:
            is_unwatched = self._sensor_off or not conditions.uses_sensor
            if is_unwatched and self._active[kind].cause != "never":
                return "check_glucose"
            return "no_data" if "no_data" in holding else None
        ladder = _LOWS if kind == "check_glucose" else rules.LADDER_OF[kind]
        # A kind that is switched off is named too: glucose is past its threshold all the same.
        measured = [each for each in ladder if each != kind and each in holding and each in rules.CLEAR_MG_DL]
        if heirs := [each for each in ladder if each in speaking] or measured:
            return heirs[-1]
        if conditions.has_unconfirmed_fingerstick():
            return "check_glucose" if kind != "check_glucose" else "sensor"
        if kind == "check_glucose" and self._active[kind].cause in rules.ANSWERED_BY_METER:
            return None if conditions.stick and conditions.stick.time_s >= self._active[kind].since_s else "sensor"
        age_min = conditions.news_age_min if conditions.is_stuck else conditions.reading_age_min
        if age_min < min(conditions.silence_min, rules.PRESENT_MIN):
            return None
        return "check_glucose" if "check_glucose" in speaking and ladder is _LOWS else "no_data"

    def _ring(self, kind: str, cause: str, episode: str | None, now: Conditions, wording: Wording) -> list[Alert]:
        now_s, reading = now.now_s, now.reading
        if (raised := self._active.get(kind)) is None:
            name = f"{kind}-{now_s * 1000:.0f}"
            raised = self._active[kind] = RaisedAlert(
                name, now_s, wording.ringing(kind, cause), episode=episode or name
            )
            raised.is_flapping = now_s - self._cleared_s.get(kind, 0.0) < rules.CLEAR_MIN * MINUTE_S
            self.revision += 1
        is_news = cause != raised.cause and (kind == "check_dose" or cause in rules.ANSWERED_BY_METER)
        raised.cause = cause
        if is_news and raised.spoke_s is not None:
            self._snoozes.by_kind.pop(kind, None)
        if reading and kind == "low_soon":
            raised.least_mg_dl = min(reading.value, raised.least_mg_dl or math.inf)
        elif reading and kind in rules.CLEAR_MG_DL and now.excess_mg_dl(kind) > 0:
            raised.beyond_s = reading.time_s
        if self._snoozes.quiet_until_s(kind) or not (is_news or _is_due(kind, raised, now)):
            return []
        state = "raised" if raised.spoke_s is None else "repeated"
        raised.spoke_s, raised.message = now_s, wording.ringing(kind, cause)
        if kind == "low_soon":
            self.warned_s = [*(each for each in self.warned_s if now_s - each < RECORD_DAYS * DAY_S), now_s]
        elif kind in rules.CLEAR_MG_DL:
            raised.spoke_excess_mg_dl, raised.spoke_off_scale_rank = now.excess_mg_dl(kind), now.off_scale_rank(kind)
        self.revision += 1
        return [
            Alert(now_s, raised.id, kind, state, raised.message, None, raised.episode, wording.details(kind, cause))
        ]

    def _clear(self, kind: str, heir: str | None, wording: Wording) -> list[Alert]:
        raised, now_s = self._active.pop(kind), wording.now_s
        self._cleared_s[kind] = now_s
        self.revision += 1
        if raised.spoke_s is None:
            return []
        message = wording.cleared(kind, heir, self._sensor_off.until_s if self._sensor_off else None)
        return [Alert(now_s, raised.id, kind, "cleared", message, heir, raised.episode, wording.details())]

    def _end_snoozes(self, conditions: Conditions, holding: Mapping[str, str]) -> None:
        if not self._snoozes.by_kind:
            return
        for kind, must_ring in self._snoozes.update(conditions, holding):
            self.revision += 1
            ladder = rules.LADDER_OF[kind]
            for quietened in ladder[: ladder.index(kind) + 1] if must_ring else ():
                if (raised := self._active.get(quietened)) and raised.spoke_s is not None:
                    raised.spoke_s = 0.0  # due at once


def _is_due(kind: str, raised: RaisedAlert, now: Conditions) -> bool:
    """Whether an alert that holds, and is not snoozed, rings at this moment."""
    if kind in ("high", "high_soon") and now.news_age_min >= now.silence_min and raised.spoke_s is not None:
        return False
    if kind in rules.CLEAR_MG_DL and now.excess_mg_dl(kind) <= 0:
        # An urgent low that has not quite cleared outranks the low that remains, so it must ring for that.
        is_low = kind == "urgent_low" and now.excess_mg_dl("low") > 0
        return is_low and now.now_s - (raised.spoke_s or 0.0) >= rules.REPEAT_MIN["low"] * MINUTE_S
    if not raised.spoke_s:
        return True
    if kind in rules.CLEAR_MG_DL and raised.spoke_excess_mg_dl is not None and not now.is_spike:
        is_much_worse = kind == "high" and now.excess_mg_dl(kind) >= raised.spoke_excess_mg_dl + rules.WORSE_HIGH_MG_DL
        if is_much_worse or (now.off_scale_rank(kind) > raised.spoke_off_scale_rank and kind != "low"):
            return True
    return now.now_s - raised.spoke_s >= _repeat_min(kind, raised, now) * MINUTE_S


def _repeat_min(kind: str, raised: RaisedAlert, now: Conditions) -> float:
    if kind == "low_soon":
        return now.policy.repeat_min
    if raised.cause == "fading":
        return math.inf
    if raised.cause == "possible_low":
        return rules.REPEAT_MIN["low"]
    if kind not in _SENSOR_KINDS:
        return rules.REPEAT_MIN[kind]
    if now.stick and now.stick.time_s > raised.since_s and now.now_s - now.stick.time_s < rules.MEASURED_S:
        return math.inf  # someone is awake and measuring
    lasted_s = now.now_s - raised.since_s
    return max([rules.REPEAT_MIN[kind], *(every_min for after_s, every_min in rules.BACK_OFF if lasted_s >= after_s)])
