"""Which reading the measured alerts go by, and how far the sensor can be trusted. No model is needed for any of it."""

import math

from glycast.core.alerts import policy as rules
from glycast.core.alerts.situation import Situation
from glycast.core.arrivals import LiveReading
from glycast.core.screening import FLAT_S
from glycast.events import Event
from glycast.parsing import SCALE_MG_DL
from glycast.settings import AlertSettings
from glycast.times import MINUTE_S


class AlertEvidence:
    """The measured facts at one moment, under one person's thresholds."""

    def __init__(self, now_s: float, situation: Situation, settings: AlertSettings) -> None:
        self.now_s, self.situation, self.settings = now_s, situation, settings
        stored, screen, arrivals = situation.reading, situation.screen, situation.arrivals
        self.stick = self._last_fingerstick()
        self.reading = reading = self._deciding_reading()
        self.reading_age_min = (now_s - reading.time_s) / MINUTE_S if reading else math.inf
        # A source that repeats itself brings no news, however fresh its timestamps.
        self.is_stuck = screen.is_stuck
        self.sensor_s = screen.flat_since_s + FLAT_S if self.is_stuck else screen.cgm_s
        news_s = stored.time_s if stored else -math.inf
        if stored and stored.kind == "cgm":
            news_s = self.sensor_s = self.sensor_s if self.is_stuck else stored.time_s
        self.news_age_min = (now_s - news_s) / MINUTE_S  # of what the forecast last had to go on
        delay_min = arrivals.delay_s / MINUTE_S
        self.is_too_late = delay_min > rules.PRESENT_MIN
        usual_min = settings.no_data_min or max(rules.NO_DATA_MIN, 2 * screen.interval_s / MINUTE_S + 5)
        self.silence_min = usual_min + (delay_min if rules.LEAST_DELAY_MIN < delay_min <= rules.PRESENT_MIN else 0.0)

    @property
    def live(self) -> LiveReading | None:
        """How the deciding reading came, if that is known."""
        if (reading := self.reading) is None:
            return None
        live = self.situation.arrivals.sensor if reading.kind == "cgm" else self.situation.arrivals.meter
        return live if live and live.time_s == reading.time_s else None

    @property
    def is_spike(self) -> bool:
        reading = self.reading
        return reading is not None and reading.kind == "cgm" and reading.time_s == self.situation.screen.spike_s

    @property
    def uses_sensor(self) -> bool:
        """Someone who goes on with fingersticks for a day after their sensor's last reading has become a meter user."""
        return self.sensor_s > 0 and not (self.stick and self.stick.time_s - self.sensor_s > rules.METER_USER_S)

    def excess_mg_dl(self, kind: str) -> float:
        """How far the reading is beyond a measured alert's threshold."""
        if (reading := self.reading) is None:
            return -math.inf
        if kind == "high":
            return max(reading.value - self.settings.high_mg_dl, 1.0 if reading.detail == "high" else -math.inf)
        threshold = self.settings.low_mg_dl if kind == "low" else self.settings.urgent_low_mg_dl
        return max(threshold - reading.value, 1.0 if reading.detail == "low" else -math.inf)

    def off_scale_rank(self, kind: str) -> int:
        """2 off the scale, 1 at its end, where some senders stop without saying so, and else 0."""
        if (reading := self.reading) is None:
            return 0
        side = "high" if kind == "high" else "low"
        end = SCALE_MG_DL[reading.kind][side]
        is_at_end = reading.value >= end - 0.5 if side == "high" else reading.value <= end + 0.5
        return 2 if reading.detail == side else int(is_at_end)

    def silence(self, is_active: bool) -> str:
        """Why nothing is watching: refused, never, stuck, late, silent, or nothing."""
        arrivals = self.situation.arrivals
        is_silent = self.now_s - self.sensor_s >= self.silence_min * MINUTE_S
        refusals = arrivals.refusals
        if is_silent and refusals and self.now_s - refusals.last_s < rules.FORGOTTEN_MIN * MINUTE_S:
            has_lasted = refusals.last_s - refusals.since_s >= rules.REFUSED_MIN * MINUTE_S
            if is_active or self.uses_sensor or has_lasted:
                return "refused"
        if self.situation.reading is None:
            wait_s = (self.settings.no_data_min or rules.FIRST_READING_MIN) * MINUTE_S
            return "never" if is_active or 0 < arrivals.started_s <= self.now_s - wait_s else ""
        if not self.uses_sensor:
            return ""
        if is_silent and self.is_stuck:
            return "stuck"
        if self.is_too_late and (is_silent or is_active):
            return "late"
        return "silent" if is_silent else ""

    def sensor_doubt(self) -> str:
        """Why the sensor is suspect: fault, disagreed, spike, plunge, zigzag, flat, still, or nothing."""
        screen, since_s = self.situation.screen, self.now_s - rules.DOUBT_MIN * MINUTE_S
        if self.situation.arrivals.fault_s > max(since_s, screen.cgm_s):
            return "fault"
        if screen.disagreed_s > since_s:
            return "disagreed"
        if screen.cgm_s > since_s and screen.is_zigzag:
            return "zigzag"
        if screen.spike_s > since_s:
            return "spike"
        if screen.cgm_s <= since_s:
            return ""
        return (
            "plunge" if screen.plunged_from_mg_dl else "flat" if screen.is_flat else "still" if screen.is_still else ""
        )

    def has_unconfirmed_fingerstick(self) -> bool:
        """The meter showed a low or a high that the sensor missed, so the sensor cannot say that it is over."""
        if (stick := self.stick) is None or self.now_s - stick.time_s >= rules.UNCONFIRMED_MIN * MINUTE_S:
            return False
        screen = self.situation.screen
        if stick.value >= self.settings.low_mg_dl:
            return self._sensor_missed_high(stick)
        # A misdated fingerstick is not where the screen would have compared it with the sensor.
        sensor_mg_dl = screen.beside_stick_mg_dl if screen.stick_s == stick.time_s else screen.cgm_mg_dl
        return self.sensor_s > stick.time_s and sensor_mg_dl >= self.settings.low_mg_dl + rules.CLEAR_MG_DL["low"]

    def has_possible_low(self) -> bool:
        """A value that could not be taken may have been a low, and no fingerstick has come since."""
        possible = self.situation.arrivals.possible
        if possible is None or possible.mg_dl >= self.settings.low_mg_dl:
            return False
        meter = self.situation.arrivals.meter
        is_answered = meter is not None and meter.taken_s >= possible.time_s
        return not is_answered and self.now_s - possible.time_s < rules.FORGOTTEN_MIN * MINUTE_S

    def ended_on_a_low(self) -> bool:
        """The last thing known is a low, and nobody has measured since."""
        return rules.PRESENT_MIN < self.reading_age_min < rules.UNCONFIRMED_MIN and self.excess_mg_dl("low") > 0

    def _last_fingerstick(self) -> Event | None:
        screen, live = self.situation.screen, self.situation.arrivals.meter
        if live and self._is_later(live, screen.stick_s):
            return live.as_event()
        return Event(screen.stick_s, "fingerstick", screen.stick_mg_dl) if screen.stick_s else None

    def _deciding_reading(self) -> Event | None:
        """The one that was taken last, whatever the dates say, unless that would overrule the meter too soon."""
        reading, arrivals, stick = self.situation.reading, self.situation.arrivals, self.stick
        live, meter = arrivals.sensor, arrivals.meter
        if live is None or (meter and meter.taken_s >= live.taken_s):
            live = meter
        is_stored = live and reading and (live.time_s, live.value) == (reading.time_s, reading.value)
        if live and not is_stored and (reading is None or self._is_later(live, reading.time_s)):
            reading = live.as_event()
        if stick is None or reading is None or reading.kind != "cgm":
            return reading
        if abs(reading.time_s - stick.time_s) >= rules.CLEAR_MIN * MINUTE_S:
            return reading
        if stick.value < min(self.settings.low_mg_dl, reading.value):
            return stick
        return stick if reading.value >= self.settings.low_mg_dl and self._sensor_missed_high(stick) else reading

    def _is_later(self, live: LiveReading, stored_s: float) -> bool:
        """A stored reading that was still in the future when the last one came has a wrong date."""
        is_last = live.came_s > self.situation.arrivals.complete_since_s
        is_misdated = is_last and stored_s > max(live.came_s, self.now_s - rules.PRESENT_MIN * MINUTE_S)
        return is_misdated or live.time_s >= stored_s

    def _sensor_missed_high(self, stick: Event) -> bool:
        screen = self.situation.screen
        is_missed = screen.disagreed_s == stick.time_s and screen.disagreed_cgm_mg_dl <= self.settings.high_mg_dl
        return is_missed and stick.value > self.settings.high_mg_dl >= screen.cgm_mg_dl
