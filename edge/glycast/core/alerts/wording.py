"""What an alert says, in the person's unit and at their clock time. It never proposes a dose."""

from datetime import datetime, tzinfo

from glycast.core.alerts import policy as rules
from glycast.core.alerts.conditions import Conditions
from glycast.core.outputs import AlertDetails
from glycast.events import Event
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
    "check_dose": "Check dose",
}


class Wording:
    """The messages of one moment."""

    def __init__(self, conditions: Conditions, unit: str, zone: tzinfo) -> None:
        self._conditions, self._unit, self._zone = conditions, unit, zone
        self._situation, self.now_s = conditions.situation, conditions.now_s

    def ringing(self, kind: str, cause: str) -> str:
        if kind in rules.CLEAR_MG_DL:
            text = f"{self._reading()}. {self._doubt(kind)}".rstrip()
        elif kind == "no_data":
            text = f"{self._silence(cause)}."
        elif kind == "sensor":
            text = f"{self._sensor_doubt(cause)}. Check with a fingerstick."
        elif kind == "check_dose":
            text = f"{cause}."
        elif self._is_told_untreated(kind, cause):
            text = f"{self._untreated_low(cause)}. Last reading {self._reading()}."
        elif kind == "check_glucose" and cause in ("possible_low", "unconfirmed", "ended_low"):
            text = f"{self._reason_to_measure(cause)}."
        else:
            text = f"{self._chance(kind)}. Last reading {self._reading()}."
        return f"{TITLES[kind]}: {text}"

    def cleared(self, kind: str, heir: str | None, sensor_off_until_s: float | None) -> str:
        title, conditions = TITLES[kind], self._conditions
        if kind in ("no_data", "sensor") and heir == "check_glucose":
            if sensor_off_until_s:
                return f"The sensor is off until {self._when(sensor_off_until_s)}. Lows between readings may go unseen."
            return f"No sensor is reading, so glycast goes by the meter. Last reading {self._reading()}."
        if heir == "no_data":
            return f"{title} is no longer known: nothing new since {self._reading()}."
        if heir == "sensor" and kind == "check_glucose":
            return f"No fingerstick has come, and the sensor may be wrong. Last reading {self._reading()}."
        if heir:
            off = ", which is switched off" if heir in conditions.settings.off else ""
            return f"{title} has given way to {TITLES[heir].lower()}{off}. Last reading {self._reading()}."
        if kind == "check_dose":
            return "The question about a dose has ended."
        opening = {"no_data": "Readings are back", "sensor": "The sensor alert has ended"}.get(kind)
        return f"{opening or title + ' has cleared'}. Last reading {self._reading()}."

    def details(self, ringing_kind: str = "", cause: str = "") -> AlertDetails:
        reading, screen = self._conditions.reading, self._situation.screen
        has_trend = reading and reading.kind == "cgm" and reading.time_s == screen.cgm_s and screen.has_trend
        low_at_s = None
        if self._is_told_untreated(ringing_kind, cause):
            low_at_s = self._untreated_low_s()
        elif cause == "forecast" and ringing_kind in ("low_soon", "check_glucose"):
            low_at_s = self._crossing_s(is_high=False)
        return AlertDetails(
            reading,
            screen.trend_mg_dl_per_min if has_trend else None,
            low_at_s,
            self._doubt(ringing_kind) if ringing_kind in rules.CLEAR_MG_DL else "",
        )

    def _doubt(self, kind: str) -> str:
        """What may be wrong with the reading behind a measured alert, which rings all the same."""
        reading, live = self._conditions.reading, self._conditions.live
        if live and live.doubted_number:
            sent = f"It came as {live.doubted_number:g}, which in the other unit, mmol/L, is a high"
            return f"{sent}: check the meter, and send the unit."
        if live and live.misdated_s:
            off = f"{_duration(abs(live.misdated_s) / MINUTE_S)} {'ahead' if live.misdated_s > 0 else 'ago'}"
            return f"It has just come, but is dated {off}: confirm with a meter, and check the sender's clock."
        cause = self._conditions.sensor_doubt() if reading and reading.kind == "cgm" else ""
        if cause and (kind != "high" or cause in ("disagreed", "zigzag")):
            return f"The sensor may be wrong, as {self._sensor_doubt(cause)}. Confirm with a meter."
        return ""

    def _silence(self, cause: str) -> str:
        conditions, arrivals, screen = self._conditions, self._situation.arrivals, self._situation.screen
        if cause == "refused" and arrivals.refusals:
            since = self._when(arrivals.refusals.since_s)
            return f"every sensor reading since {since} was refused, the last because {arrivals.refusals.reason}"
        if (stored := self._situation.reading) is None:
            return "no reading has come yet, so nothing is watching. Check the feed, or log a fingerstick"
        if cause == "stuck":
            return f"the sensor has only repeated {self._flat()}"
        if cause == "late":
            late = f"readings come {_duration(arrivals.delay_s / MINUTE_S)} late, or their clock is behind"
            return f"{late}. The last was {self._reading(stored)}"
        age = _duration((self.now_s - conditions.sensor_s) / MINUTE_S)
        if stored.kind == "cgm":
            return f"the last reading was {self._reading(stored)}, {age} ago"
        silent = f"the sensor has been silent since {self._when(screen.cgm_s)}, for {age}"
        return f"{silent}. The meter showed {self._reading(stored)}"

    def _reason_to_measure(self, cause: str) -> str:
        possible = self._situation.arrivals.possible
        if cause == "possible_low" and possible:
            came = (
                f"a reading that may be a low, {self._glucose(possible.mg_dl)}, came at {self._when(possible.time_s)}"
            )
            return f"{came}. Use a meter now. It was not taken because {possible.why_not}"
        if cause == "unconfirmed":
            return f"the meter showed {self._reading(self._conditions.stick)}, and the sensor missed it. Measure again"
        return f"the last reading was low, {self._reading()}, and there has been none since"

    def _is_told_untreated(self, kind: str, cause: str) -> bool:
        """A person is shown the untreated curve first, so a warning gives its time of the low wherever it has one."""
        if kind == "low_soon" and cause == "forecast":
            return self._conditions.expects_untreated_low() and self._untreated_low_s() is not None
        return cause in ("fall", "dose")

    def _untreated_low(self, cause: str) -> str:
        forecast, low_s = self._situation.forecast, self._untreated_low_s()
        under = f"under {self._glucose(self._conditions.settings.low_mg_dl)}"
        expected = f"expect to go {under} " + (f"at about {self._when(low_s)}" if low_s else "any time now")
        if cause == "dose" and forecast and forecast.insulin_on_board_u >= 0.5:
            acting = f"{forecast.insulin_on_board_u:.1f} U of insulin is still acting"
            return f"{acting}. With no more food than is logged, {expected}"
        return f"if you do nothing, {expected}"

    def _untreated_low_s(self) -> float | None:
        forecast = self._situation.forecast
        in_min = forecast.untreated_low_in_min(self._conditions.settings.low_mg_dl) if forecast else None
        low_s = forecast.time_s + in_min * MINUTE_S if forecast and in_min else 0.0
        return low_s if low_s > self.now_s else None

    def _chance(self, kind: str) -> str:
        conditions, is_high = self._conditions, kind == "high_soon"
        risk, within_min = conditions.low_risk(), conditions.look_ahead_min
        side, threshold = "under", conditions.settings.low_mg_dl
        if is_high:
            risk, within_min = conditions.high_risk(), rules.HIGH_LOOK_AHEAD_MIN
            side, threshold = "over", conditions.settings.high_mg_dl
        elif kind == "check_glucose":
            risk, within_min = conditions.unseen_low_risk(), rules.CHECK_AHEAD_MIN
        beyond = f"{side} {self._glucose(threshold)}"
        if (forecast := self._situation.forecast) is None or risk is None:
            return f"glucose may go {beyond}"
        by = self._when(forecast.time_s + within_min * MINUTE_S)
        text = f"{min(risk, 0.99):.0%} chance of going {beyond} by {by}"
        if kind == "check_glucose" and conditions.reading_age_min <= rules.PRESENT_MIN:
            return f"{text}, so measure again before then"
        crossing_s = self._crossing_s(is_high)
        return f"{text}, likely at about {self._when(crossing_s)}" if crossing_s else text

    def _crossing_s(self, is_high: bool) -> float | None:
        """When the forecast passes the threshold, if that is within the look-ahead and still to come."""
        conditions, forecast = self._conditions, self._situation.forecast
        if forecast is None:
            return None
        ahead = forecast.mean[: int((rules.HIGH_LOOK_AHEAD_MIN if is_high else conditions.look_ahead_min) // STEP_MIN)]
        beyond = ahead > conditions.settings.high_mg_dl if is_high else ahead < conditions.settings.low_mg_dl
        crossing_s = forecast.time_s + int(beyond.argmax()) * STEP_MIN * MINUTE_S
        return crossing_s if beyond.any() and crossing_s > self.now_s else None

    def _sensor_doubt(self, cause: str) -> str:
        screen = self._situation.screen
        match cause:
            case "fault":
                return f"it sent an error code at {self._when(self._situation.arrivals.fault_s)}"
            case "disagreed":
                sensor, stick = self._glucose(screen.disagreed_cgm_mg_dl), self._glucose(screen.stick_mg_dl)
                return f"it read {sensor}, and the meter {stick}, at {self._when(screen.disagreed_s)}"
            case "spike":
                return f"it jumped at {self._when(screen.spike_s)}, faster than glucose can"
            case "plunge":
                return f"it fell off the scale from {self._glucose(screen.plunged_from_mg_dl)}, like an error code"
            case "zigzag":
                return f"it jumps to and fro by {self._glucose(abs(screen.jump_mg_dl))}, like two sensors at odds"
            case "still":
                lasted = _duration((self.now_s - screen.still_since_s) / MINUTE_S)
                return f"it has hardly moved from {self._glucose(screen.cgm_mg_dl)} for {lasted}"
            case "flat":
                return f"it has read exactly {self._flat()}"
        return "it was in doubt before the gateway restarted"

    def _flat(self) -> str:
        screen = self._situation.screen
        lasted = _duration((self.now_s - screen.flat_since_s) / MINUTE_S)
        return f"{self._glucose(screen.cgm_mg_dl)} since {self._when(screen.flat_since_s)}, for {lasted}"

    def _reading(self, reading: Event | None = None) -> str:
        if (reading := reading or self._conditions.reading) is None:
            return "unknown"
        off_scale = {"low": "LOW (off the scale)", "high": "HIGH (off the scale)"}.get(reading.detail)
        return f"{off_scale or self._glucose(reading.value)} at {self._when(reading.time_s)}"

    def _glucose(self, mg_dl: float) -> str:
        return format_glucose(mg_dl, self._unit)

    def _when(self, time_s: float) -> str:
        is_far = abs(self.now_s - time_s) >= DAY_S / 2
        date = f" on {datetime.fromtimestamp(time_s, self._zone):%Y-%m-%d}" if is_far else ""
        return clock_time(time_s, self._zone) + date


def _duration(minutes: float) -> str:
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 2880 else f"{minutes / 1440:.0f} days"
