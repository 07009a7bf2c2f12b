"""Which alerts hold at a moment, and why."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import is_

from glycast.core.alerts import policy as rules
from glycast.core.alerts.evidence import AlertEvidence
from glycast.core.alerts.policy import AlertPolicy
from glycast.core.alerts.situation import Risks, Situation
from glycast.core.calibration import shifted
from glycast.model.forecast import STEP_MIN, Floats
from glycast.settings import AlertSettings
from glycast.times import MINUTE_S


@dataclass(slots=True)
class RaisedAlert:
    """One alert, from raised to cleared. The journal stores these fields by name."""

    id: str
    since_s: float
    message: str
    spoke_s: float | None = None  # None while a snooze has kept it from ever being said
    beyond_s: float = 0.0  # the last reading beyond the threshold
    is_flapping: bool = False  # it came back at once, as when two sensors take turns
    episode: str = ""  # the id of the first alert in the chain of those that gave way to this one
    cause: str = ""
    spoke_excess_mg_dl: float | None = None  # how bad it was when it last rang
    spoke_off_scale_rank: int = 0
    least_mg_dl: float | None = None  # of a low_soon: the lowest reading since it was raised


class Conditions(AlertEvidence):
    """The evidence and the forecast, turned into kinds of alert."""

    def __init__(
        self,
        now_s: float,
        situation: Situation,
        settings: AlertSettings,
        policy: AlertPolicy,
        risks: Risks,
        is_steep_at_night: bool,
    ) -> None:
        super().__init__(now_s, situation, settings)
        self.policy, self._risks = policy, risks
        self._is_steep_at_night = is_steep_at_night
        self._stands_until_s: float | None = None
        self.look_ahead_min = settings.look_ahead_min or policy.look_ahead_min

    def holding(self, active: Mapping[str, RaisedAlert]) -> dict[str, str]:
        """Each kind that holds, with its cause. It is for the caller to drop those that are off or outranked."""
        causes = {
            "sensor": self.sensor_doubt(),
            "no_data": self.silence("no_data" in active),
            "check_dose": self._dose_question(),
        }
        for kind in rules.CLEAR_MG_DL:
            causes[kind] = "measured" if self._measured(kind, active.get(kind)) else ""
        is_low = bool(causes["urgent_low"] or (causes["low"] and "low" not in self.settings.off))
        causes["low_soon"] = self._low_soon(active.get("low_soon"))
        if not is_low:
            is_warned = bool(causes["low_soon"]) and "low_soon" not in self.settings.off
            prompt = self._measured_prompt(bool(causes["high"]))
            causes["check_glucose"] = prompt or self._forecast_prompt(active.get("check_glucose"), is_warned)
        causes["high_soon"] = "forecast" if self._high_soon("high_soon" in active) else ""
        if self.situation.is_starting:
            for kind in active.keys() - rules.CLEAR_MG_DL.keys():
                causes[kind] = causes[kind] or active[kind].cause or "restored"
        return {kind: cause for kind, cause in causes.items() if cause}

    def stands_for(self, now_s: float, situation: Situation, settings: AlertSettings) -> bool:
        """Whether nothing more can hold by then: nothing is new, and too little time has passed to count."""
        if settings is not self.settings or not all(map(is_, situation, self.situation)):
            return False
        if self._stands_until_s is None:
            self._stands_until_s = self._next_change_s()
        return self.now_s <= now_s < self._stands_until_s

    def _next_change_s(self) -> float:
        """The first moment at which the passing of time alone could make something hold."""
        situation = self.situation
        if situation.arrivals.refusals or situation.screen.trend_mg_dl_per_min <= rules.STEEP_MG_DL_PER_MIN:
            return self.now_s  # in a steep fall, the start of the night matters
        until_s = self.now_s + (self._overdue_min() - max(self.news_age_min, self.reading_age_min)) * MINUTE_S
        if self.uses_sensor:
            until_s = min(until_s, self.sensor_s + self.silence_min * MINUTE_S)
        meal_due_s = self._meal_due_s(rules.MEAL_WAIT_MIN)
        return min(until_s, meal_due_s) if meal_due_s > self.now_s else until_s

    def low_risk(self) -> float | None:
        risk = self._risks.of(self.situation.forecast, "low", self.settings.low_mg_dl, self.look_ahead_min)
        return risk and shifted(risk, self.situation.experience.calibration.offset)

    def unseen_low_risk(self) -> float | None:
        return self._risks.of(self.situation.forecast, "low", self.settings.low_mg_dl, rules.CHECK_AHEAD_MIN)

    def high_risk(self) -> float | None:
        return self._risks.of(self.situation.forecast, "high", self.settings.high_mg_dl, rules.HIGH_LOOK_AHEAD_MIN)

    def expects_untreated_low(self) -> bool:
        return self._untreated_risk(rules.DOSE_AHEAD_MIN) >= 0.5

    def _untreated_risk(self, within_min: float) -> float:
        """Of a low if nothing is eaten. Taken as none unless that curve comes near: only large ones are acted on."""
        forecast, threshold = self.situation.forecast, self.settings.low_mg_dl
        if forecast is None or min(_ahead(forecast.untreated, within_min)) > 1.2 * threshold:
            return 0.0
        return self._risks.of(forecast, "untreated_low", threshold, within_min) or 0.0

    def _meal_due_s(self, wait_min: float) -> float:
        """People dose first and log the meal later, and until then the untreated curve dives."""
        if (forecast := self.situation.forecast) and forecast.daily_carbs_g < rules.LOGS_MEALS_G:
            wait_min = rules.UNLOGGED_MEAL_WAIT_MIN
        return self.situation.experience.dosed_s + wait_min * MINUTE_S

    def _overdue_min(self) -> float:
        """The age at which the next reading should have come."""
        usual_s = self.situation.screen.interval_s + self.situation.arrivals.delay_s
        return min(usual_s / MINUTE_S + rules.OVERDUE_MIN, rules.PRESENT_MIN)

    def _measured(self, kind: str, raised: RaisedAlert | None) -> bool:
        if (reading := self.reading) is None:
            return False
        excess, is_repeated_high = self.excess_mg_dl(kind), kind == "high" and reading.kind == "cgm" and self.is_stuck
        age_min = self.news_age_min if is_repeated_high else self.reading_age_min
        if raised is None:
            is_believed = kind != "high" or not (self.is_spike or is_repeated_high)
            return excess > 0 and age_min <= rules.PRESENT_MIN and is_believed
        if age_min > rules.FORGOTTEN_MIN:
            return False
        if excess > 0 or self.is_spike:
            return True
        is_near = raised.is_flapping or -excess < rules.CLEAR_MG_DL[kind]
        return is_near and 0 < reading.time_s - raised.beyond_s < rules.CLEAR_MIN * MINUTE_S

    def _low_soon(self, raised: RaisedAlert | None) -> str:
        """Why a low is coming: forecast, fall, dose, or nothing."""
        if (risk := self.low_risk()) is None:
            return "forecast" if raised and self.reading_age_min <= rules.FORGOTTEN_MIN else ""
        if self.ended_on_a_low():
            return ""
        if self.news_age_min > rules.PRESENT_MIN:
            return "forecast" if risk >= rules.UNSEEN_LOW_P * (0.8 if raised else 1.0) else ""
        risk = shifted(risk, -self.situation.experience.calibration.threshold_shift)
        if risk >= self.policy.raise_p and (raised or not self._is_recovering()):
            return "forecast"
        if cause := self._untreated_low(raised):
            return cause
        return "forecast" if raised and (risk >= self.policy.clear_p or not self._is_fall_over(raised)) else ""

    def _untreated_low(self, raised: RaisedAlert | None) -> str:
        """Lows that the usual forecast misses, because people usually notice them and eat."""
        screen, reading = self.situation.screen, self.situation.reading
        if reading is None or reading.kind != "cgm" or self.now_s < self._meal_due_s(rules.MEAL_WAIT_MIN):
            return ""
        trend = screen.trend_mg_dl_per_min if screen.has_trend else 0.0
        is_overdue = self.news_age_min >= self._overdue_min()
        if trend <= rules.FALLING_MG_DL_PER_MIN and (is_overdue or self._is_steep_at_night):
            # Sensors tend to drop out in a steep fall, and no later reading may come to warn from.
            is_lost = is_overdue and trend <= rules.STEEP_MG_DL_PER_MIN
            if (
                self._untreated_risk(rules.LOST_FALL_AHEAD_MIN if is_lost else rules.FALL_AHEAD_MIN)
                >= self.policy.fall_p
            ):
                return "fall"
        if raised and raised.cause == "dose":
            return "dose" if self._untreated_risk(rules.DOSE_AHEAD_MIN) >= rules.DOSE_CLEAR_P else ""
        if screen.trend_mg_dl_per_min > rules.RISING_MG_DL_PER_MIN or self._is_recovering():
            return ""
        return "dose" if self._untreated_risk(rules.DOSE_AHEAD_MIN) >= self.policy.dose_p else ""

    def _is_fall_over(self, raised: RaisedAlert) -> bool:
        """A warning that is called off may be raised again at once, so a lull in the risk is not enough to end it."""
        if self.reading is None or raised.least_mg_dl is None:
            return True
        has_risen = self.reading.value - raised.least_mg_dl >= self.policy.recovered_mg_dl
        return has_risen or self.now_s - raised.since_s >= self.policy.hold_min * MINUTE_S

    def _is_recovering(self) -> bool:
        """Just over the threshold and not falling, as after a low: the risk is still high, and is no news."""
        screen, reading = self.situation.screen, self.reading
        is_near = (
            reading is not None
            and reading.kind == "cgm"
            and reading.value < self.settings.low_mg_dl + rules.RECOVERING_MG_DL
        )
        return is_near and screen.has_trend and screen.trend_mg_dl_per_min > rules.RECOVERING_MG_DL_PER_MIN

    def _high_soon(self, is_active: bool) -> bool:
        if self.news_age_min > rules.PRESENT_MIN or self.excess_mg_dl("high") > 0:
            return False
        # The chance is under a half unless the curve itself gets there, and that is far quicker to see.
        forecast, threshold = self.situation.forecast, self.settings.high_mg_dl
        if not is_active and forecast and max(_ahead(forecast.mean, rules.HIGH_LOOK_AHEAD_MIN)) <= threshold:
            return False
        if (risk := self.high_risk()) is None:
            return is_active
        return risk >= (rules.HIGH_CLEAR_P if is_active else rules.HIGH_RAISE_P)

    def _measured_prompt(self, is_high: bool) -> str:
        if self.has_possible_low():
            return "possible_low"
        if self.has_unconfirmed_fingerstick() and not (is_high and self.reading is self.stick):
            return "unconfirmed"
        return "ended_low" if self.ended_on_a_low() else ""

    def _forecast_prompt(self, raised: RaisedAlert | None, is_warned: bool) -> str:
        """Why to measure, when no sensor is reading: forecast, dose, fading (kept raised, not repeated) or nothing."""
        if (reading := self.situation.reading) is None:
            return ""
        is_present = self.news_age_min <= rules.PRESENT_MIN
        # A meter user is best told at the reading itself, while they are awake and have the meter in their hand.
        has_sensor = reading.kind == "cgm" or self.now_s - self.sensor_s <= rules.PRESENT_MIN * MINUTE_S
        if is_present and (has_sensor or is_warned):
            return ""
        if (risk := self.unseen_low_risk() or 0.0) >= self.policy.check_p:
            return "forecast"
        is_new_reading = raised is None or reading.time_s > (raised.spoke_s or raised.since_s)
        if not is_present and self.now_s >= self._meal_due_s(rules.PRESENT_MIN):
            dose_risk = self._untreated_risk(rules.CHECK_DOSE_AHEAD_MIN)
            if dose_risk >= self.policy.check_dose_p:
                return "dose"
            if dose_risk >= rules.DOSE_CLEAR_P and not is_new_reading:
                return "fading"
        return "fading" if not is_new_reading and risk >= self.policy.check_p / 2 else ""

    def _dose_question(self) -> str:
        question = self.situation.arrivals.question
        return question.text if question and self.now_s - question.time_s < rules.QUESTION_MIN * MINUTE_S else ""


def _ahead(curve: Floats, within_min: float) -> list[float]:
    values: list[float] = curve[: int(within_min // STEP_MIN) + 1].tolist()
    return values
