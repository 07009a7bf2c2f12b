"""The measurements together with the forecast: all that a rule or the assessment may know."""

import math
from dataclasses import dataclass
from functools import cached_property

from glycast.core.calibration import shifted
from glycast.core.evidence.measurements import Measurements
from glycast.core.experience import Experience
from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.model.forecast import STEP_MIN, Forecast

_TREND_HOLDS_S = 2 * HOUR_S  # a low that the curve puts later than this is not the end of the present fall


class ForecastRisks:
    """One forecast, with what this person's past has taught. It is asked each minute, so it keeps its answers."""

    def __init__(self, forecast: Forecast, experience: Experience) -> None:
        self.forecast, self.experience = forecast, experience
        self._known: dict[tuple[str, float, float], float] = {}

    def risk(self, of: str, mg_dl: float, within_min: float) -> float:
        """The probability of passing a level in that time. `of` is low, band_low, untreated_low or high."""
        if (key := (of, mg_dl, within_min)) not in self._known:
            risk = float(getattr(self.forecast, f"{of}_risk")(mg_dl, within_min))
            if not math.isfinite(risk):
                raise ValueError(f"the model's {of}_risk is {risk}")
            self._known[key] = shifted(risk, self.experience.calibration.offset) if of == "low" else risk
        return self._known[key]

    def untreated_under_s(self, mg_dl: float) -> float:
        """When the untreated curve goes under a level: the last of its points that is still over. Infinity if never."""
        if (key := ("under", mg_dl, 0.0)) not in self._known:
            in_min = self.forecast.untreated_low_in_min(mg_dl)
            self._known[key] = math.inf if in_min is None else self.forecast.time_s + (in_min - STEP_MIN) * MINUTE_S
        return self._known[key]


@dataclass(frozen=True)
class Evidence(Measurements):
    """One frozen value, so that a moment can be kept and judged again."""

    prediction: ForecastRisks | None = None  # None while the model fails or its forecast has expired

    @cached_property
    def low_at_s(self) -> float | None:
        """The one time that is given for a low if nothing is done. It errs early.

        The curve expects a fall to ease, as most do. One that does not ease gets there sooner, along its trend.
        """
        under_s = self.prediction.untreated_under_s(self.settings.low_mg_dl) if self.prediction else math.inf
        if math.isinf(under_s):
            return None
        trend = self.trend_mg_dl_per_min or 0.0
        if self.reading and trend < 0 and under_s - self.now_s <= _TREND_HOLDS_S:
            under_s = min(under_s, self.reading.time_s + min(self.excess_mg_dl("low"), 0.0) / trend * MINUTE_S)
        return under_s // MINUTE_S * MINUTE_S

    @property
    def low_soon_at_s(self) -> float | None:
        """The same, if it is within the hour."""
        return self.low_at_s if self.low_at_s and self.low_at_s - self.now_s < HOUR_S else None
