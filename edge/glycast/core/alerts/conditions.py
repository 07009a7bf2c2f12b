"""Which alerts hold at a moment. A measured low needs nothing from any model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import is_
from typing import NamedTuple

from glycast.core.alerts import ringing as rules
from glycast.core.alerts import unmatched
from glycast.core.alerts.ringing import Ringing
from glycast.core.screening import FLAT_S, Screen
from glycast.events import Event
from glycast.model.forecast import Forecast
from glycast.settings import AlertSettings
from glycast.times import MINUTE_S


class Situation(NamedTuple):
    """All that the alerts know."""

    reading: Event | None = None  # the newest
    forecast: Forecast | None = None
    screen: Screen = Screen()
    fault_s: float = 0.0  # when the sensor last sent an error code
    logged_s: float = 0.0  # the time of the newest event of any kind


@dataclass(slots=True)
class Episode:
    """One alert, from raised to cleared."""

    id: str
    since_s: float
    message: str
    spoke_s: float | None = None  # None while a snooze has kept it from ever being said
    beyond_s: float = 0.0  # the last reading beyond the threshold
    is_flapping: bool = False  # it came back at once, as when two sensors take turns


class Risks:
    """Remembers one forecast's probabilities, which are asked for every minute. None where the model fails."""

    def __init__(self) -> None:
        self._forecast: Forecast | None = None
        self._known: dict[tuple[str, float, float], float | None] = {}

    def of(self, forecast: Forecast | None, side: str, mg_dl: float, within_min: float) -> float | None:
        if forecast is None:
            return None
        if forecast is not self._forecast:
            self._forecast, self._known = forecast, {}
        if (key := (side, mg_dl, within_min)) not in self._known:
            try:
                risk = float((forecast.low_risk if side == "low" else forecast.high_risk)(mg_dl, within_min))
            except Exception:  # measured alerts must outlive any fault in a model
                risk = math.nan
            self._known[key] = risk if math.isfinite(risk) else None
        return self._known[key]


class Conditions:
    def __init__(
        self, now_s: float, situation: Situation, settings: AlertSettings, ringing: Ringing, risks: Risks
    ) -> None:
        self.now_s, self.situation, self.settings, self.ringing = now_s, situation, settings, ringing
        self._risks = risks
        self.look_ahead_min = settings.look_ahead_min or ringing.look_ahead_min
        reading, screen = situation.reading, situation.screen
        self.reading_age_min = (now_s - reading.time_s) / MINUTE_S if reading else math.inf
        # A source that repeats itself brings no news, however fresh its timestamps.
        is_stuck = reading is not None and reading.kind == "cgm" and screen.is_stuck
        self.news_age_min = (now_s - screen.flat_since_s - FLAT_S) / MINUTE_S if is_stuck else self.reading_age_min
        self.is_stuck = is_stuck
        self.silence_min = settings.no_data_min or max(rules.NO_DATA_MIN, 2 * screen.interval_s / MINUTE_S + 5)
        # A sensor does not overrule a low that the meter has just shown, even one logged after its next reading.
        is_recent = reading is not None and 0 < reading.time_s - screen.stick_s < rules.CLEAR_MIN * MINUTE_S
        if (
            reading
            and is_recent
            and reading.kind == "cgm"
            and screen.stick_mg_dl < min(settings.low_mg_dl, reading.value)
        ):
            self.situation = situation._replace(reading=Event(screen.stick_s, "fingerstick", screen.stick_mg_dl))

    def holding(self, active: Mapping[str, Episode]) -> set[str]:
        kinds = {"sensor"} if self.doubt() else set()
        if (reading := self.situation.reading) is None:
            return kinds - self.settings.off
        kinds.update(kind for kind in rules.CLEAR_MG_DL if self._measured(kind, reading, active.get(kind)))
        if self._low_soon("low_soon" in active):
            kinds.add("low_soon")
        if self._high_soon("high_soon" in active):
            kinds.add("high_soon")
        # A fingerstick taken while the sensor is silent makes this a meter user, until the sensor is back.
        on_sensor = reading.kind == "cgm" or reading.time_s - self.situation.screen.cgm_s < self.silence_min * MINUTE_S
        if on_sensor and self.news_age_min >= self.silence_min:
            kinds.add("no_data")
        kinds -= self.settings.off
        if kinds.isdisjoint(("low", "urgent_low")) and self._check_glucose("check_glucose" in active):
            kinds |= {"check_glucose"} - self.settings.off
        for ladder in rules.LADDERS:
            kinds.difference_update([kind for kind in ladder if kind in kinds][:-1])
        return kinds

    def stands_for(self, now_s: float, situation: Situation, settings: AlertSettings) -> bool:
        """Whether nothing more can hold by then: nothing is new, and the reading is too young for its age to count."""
        age_min = max(self.news_age_min, self.reading_age_min) + (now_s - self.now_s) / MINUTE_S
        is_young = now_s >= self.now_s and age_min < min(self.silence_min, rules.PRESENT_MIN)
        return is_young and settings is self.settings and all(map(is_, situation, self.situation))

    def may_repeat(self, kind: str) -> bool:
        if kind in ("high", "high_soon") and self.news_age_min >= self.silence_min:
            return False
        return kind not in rules.CLEAR_MG_DL or self.excess_mg_dl(kind) > 0

    def excess_mg_dl(self, kind: str) -> float:
        """How far the newest reading is beyond a measured alert's threshold."""
        if (reading := self.situation.reading) is None:
            return -math.inf
        if kind == "high":
            return max(reading.value - self.settings.high_mg_dl, 1.0 if reading.detail == "high" else -math.inf)
        threshold = self.settings.low_mg_dl if kind == "low" else self.settings.urgent_low_mg_dl
        return max(threshold - reading.value, 1.0 if reading.detail == "low" else -math.inf)

    def low_risk(self) -> float | None:
        return self._risks.of(self.situation.forecast, "low", self.settings.low_mg_dl, self.look_ahead_min)

    def high_risk(self) -> float | None:
        return self._risks.of(self.situation.forecast, "high", self.settings.high_mg_dl, rules.HIGH_LOOK_AHEAD_MIN)

    def doubt(self) -> str:
        """Why the sensor is suspect: fault, disagreed, spike, flat, or nothing."""
        screen, since_s = self.situation.screen, self.now_s - rules.DOUBT_MIN * MINUTE_S
        if self.situation.fault_s > max(since_s, screen.cgm_s):
            return "fault"
        if screen.disagreed_s > since_s:
            return "disagreed"
        if screen.spike_s > since_s:
            return "spike"
        return "flat" if screen.cgm_s > since_s and screen.is_flat else ""

    def ended_on_a_low(self) -> bool:
        """The last thing known is a low, and nobody has measured since."""
        return self.excess_mg_dl("low") > 0 and rules.PRESENT_MIN < self.reading_age_min < 180

    def risks_unseen_low(self, is_active: bool) -> bool:
        return (self.low_risk() or 0.0) >= self.ringing.check_p * (0.5 if is_active else 1.0)

    def has_unmatched_dose(self, is_active: bool) -> bool:
        if (forecast := self.situation.forecast) is None:
            return False
        doses = unmatched.unmatched_doses(forecast)
        if is_active:
            return doses >= rules.SPENT_SHARE * self.ringing.check_doses
        has_waited = self.now_s - self.situation.logged_s >= rules.MEAL_WAIT_MIN * MINUTE_S
        is_large = doses >= self.ringing.check_doses
        return has_waited and is_large and unmatched.reached_mg_dl(forecast) < self.settings.low_mg_dl

    def _measured(self, kind: str, reading: Event, episode: Episode | None) -> bool:
        age_min = self.news_age_min if kind == "high" else self.reading_age_min
        is_spike = reading.kind == "cgm" and reading.time_s == self.situation.screen.spike_s
        excess = self.excess_mg_dl(kind)
        if episode is None:
            return excess > 0 and age_min <= rules.PRESENT_MIN and not (kind == "high" and (is_spike or self.is_stuck))
        if age_min > rules.FORGOTTEN_MIN:
            return False
        if excess > 0 or is_spike:
            return True
        is_near = episode.is_flapping or -excess < rules.CLEAR_MG_DL[kind]
        return is_near and 0 < reading.time_s - episode.beyond_s < rules.CLEAR_MIN * MINUTE_S

    def _low_soon(self, is_active: bool) -> bool:
        if (risk := self.low_risk()) is None:
            return is_active and self.reading_age_min <= rules.FORGOTTEN_MIN
        if self.ended_on_a_low():
            return False
        if self.news_age_min > rules.PRESENT_MIN:
            return risk >= rules.UNSEEN_LOW_P * (0.8 if is_active else 1.0)
        return risk >= (self.ringing.clear_p if is_active else self.ringing.raise_p)

    def _high_soon(self, is_active: bool) -> bool:
        if self.news_age_min > rules.PRESENT_MIN or self.excess_mg_dl("high") > 0:
            return False
        if (risk := self.high_risk()) is None:
            return is_active
        return risk >= (rules.HIGH_CLEAR_P if is_active else rules.HIGH_RAISE_P)

    def _check_glucose(self, is_active: bool) -> bool:
        if self.news_age_min <= rules.PRESENT_MIN:
            return False
        return self.ended_on_a_low() or self.risks_unseen_low(is_active) or self.has_unmatched_dose(is_active)
