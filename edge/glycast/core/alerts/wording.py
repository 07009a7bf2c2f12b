"""What an alert says, in the person's unit and at their clock time. It never proposes a dose."""

from datetime import datetime, tzinfo

from glycast.core.alerts import ringing as rules
from glycast.core.alerts.conditions import Conditions
from glycast.model.forecast import STEP_MIN
from glycast.times import DAY_S, MINUTE_S, clock_time
from glycast.units import format_glucose

TITLES = {
    "low_soon": "Low soon",
    "low": "Low",
    "urgent_low": "Urgent low",
    "high_soon": "High soon",
    "high": "High",
    "no_data": "No data",
    "check_glucose": "Check glucose",
    "sensor": "Sensor suspect",
}


class Wording:
    def __init__(self, conditions: Conditions, unit: str, zone: tzinfo) -> None:
        self._conditions, self._unit, self._zone = conditions, unit, zone

    def ringing(self, kind: str) -> str:
        conditions = self._conditions
        if kind in rules.CLEAR_MG_DL:
            text = f"{self._reading()}."
        elif kind == "no_data" and conditions.is_stuck:
            text = f"the sensor has only repeated {self._flat()}."
        elif kind == "no_data":
            text = f"the last reading was {self._reading()}, {_duration(conditions.reading_age_min)} ago."
        elif kind == "sensor":
            text = f"{self._doubt()}. Check with a fingerstick."
        elif kind == "check_glucose" and conditions.ended_on_a_low():
            text = f"the last reading was low, {self._reading()}, and there has been none since."
        elif kind == "check_glucose" and (units := self._unmatched_insulin_u()):
            text = f"{units:.1f} U of insulin is still acting, with no meal to match. Last reading {self._reading()}."
        else:
            text = f"{self._chance(kind == 'high_soon')}. Last reading {self._reading()}."
        return f"{TITLES[kind]}: {text}"

    def cleared(self, kind: str, replaced_by: str | None) -> str:
        if replaced_by:
            return f"{TITLES[kind]} has given way to {TITLES[replaced_by].lower()}. Last reading {self._reading()}."
        if kind in rules.CLEAR_MG_DL and self._conditions.news_age_min > rules.FORGOTTEN_MIN:
            return f"{TITLES[kind]} is no longer known: nothing new since {self._reading()}."
        opening = {"no_data": "Readings are back", "sensor": "The sensor alert has ended"}.get(kind)
        return f"{opening or TITLES[kind] + ' has cleared'}. Last reading {self._reading()}."

    def _reading(self) -> str:
        if (reading := self._conditions.situation.reading) is None:
            return "unknown"
        off_scale = {"low": "LOW (off the scale)", "high": "HIGH (off the scale)"}.get(reading.detail)
        return f"{off_scale or self._glucose(reading.value)} at {self._when(reading.time_s)}"

    def _unmatched_insulin_u(self) -> float:
        """The insulin on board, if that is the reason to ring and the probability of a low is not."""
        conditions, forecast = self._conditions, self._conditions.situation.forecast
        is_reason = conditions.has_unmatched_dose(is_active=True) and not conditions.risks_unseen_low(is_active=False)
        return forecast.insulin_on_board_u if forecast and is_reason else 0.0

    def _chance(self, is_high: bool) -> str:
        conditions = self._conditions
        if is_high:
            risk, side, threshold = conditions.high_risk(), "over", conditions.settings.high_mg_dl
        else:
            risk, side, threshold = conditions.low_risk(), "under", conditions.settings.low_mg_dl
        beyond = f"{side} {self._glucose(threshold)}"
        if (forecast := conditions.situation.forecast) is None or risk is None:
            return f"glucose may go {beyond}"
        within_min = rules.HIGH_LOOK_AHEAD_MIN if is_high else conditions.look_ahead_min
        by = self._when(forecast.time_s + within_min * MINUTE_S)
        text = f"{min(risk, 0.99):.0%} chance of going {beyond} by {by}"
        ahead = forecast.mean[: int(within_min // STEP_MIN)]
        crossed = (ahead > threshold if is_high else ahead < threshold).nonzero()[0]
        crossing_s = forecast.time_s + crossed[0] * STEP_MIN * MINUTE_S if len(crossed) else 0.0
        return f"{text}, likely at about {self._when(crossing_s)}" if crossing_s > conditions.now_s else text

    def _doubt(self) -> str:
        situation = self._conditions.situation
        screen = situation.screen
        match self._conditions.doubt():
            case "fault":
                return f"it sent an error code at {self._when(situation.fault_s)}"
            case "disagreed":
                sensor, stick = self._glucose(screen.disagreed_cgm_mg_dl), self._glucose(screen.stick_mg_dl)
                return f"it read {sensor}, and the meter {stick}, at {self._when(screen.disagreed_s)}"
            case "spike":
                return f"it jumped at {self._when(screen.spike_s)}, faster than glucose can"
        return f"it has read exactly {self._flat()}"

    def _flat(self) -> str:
        screen = self._conditions.situation.screen
        lasted = _duration((self._conditions.now_s - screen.flat_since_s) / MINUTE_S)
        return f"{self._glucose(screen.cgm_mg_dl)} since {self._when(screen.flat_since_s)}, for {lasted}"

    def _glucose(self, mg_dl: float) -> str:
        return format_glucose(mg_dl, self._unit)

    def _when(self, time_s: float) -> str:
        is_old = self._conditions.now_s - time_s >= DAY_S / 2
        date = f" on {datetime.fromtimestamp(time_s, self._zone):%Y-%m-%d}" if is_old else ""
        return clock_time(time_s, self._zone) + date


def _duration(minutes: float) -> str:
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 2880 else f"{minutes / 1440:.0f} days"
