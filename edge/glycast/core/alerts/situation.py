"""All that the alerts know at a moment."""

import math
from typing import NamedTuple

from glycast.core.arrivals import ArrivalFacts
from glycast.core.experience import Experience
from glycast.core.screening import SensorQuality
from glycast.events import Event
from glycast.model.forecast import Forecast


class Situation(NamedTuple):
    """The core's knowledge, as the alerts are given it."""

    reading: Event | None = None  # the newest that is stored
    forecast: Forecast | None = None
    screen: SensorQuality = SensorQuality()
    arrivals: ArrivalFacts = ArrivalFacts()
    experience: Experience = Experience()
    is_starting: bool = False  # the stored events have not all been walked yet, so `screen` is blank


class Risks:
    """Remembers one forecast's probabilities, which are asked for every minute. None where the model fails."""

    def __init__(self) -> None:
        self._forecast: Forecast | None = None
        self._known: dict[tuple[str, float, float], float | None] = {}

    def of(self, forecast: Forecast | None, side: str, mg_dl: float, within_min: float) -> float | None:
        """`side` is low, high or untreated_low."""
        if forecast is None:
            return None
        if forecast is not self._forecast:
            self._forecast, self._known = forecast, {}
        if (key := (side, mg_dl, within_min)) not in self._known:
            try:
                risk = float(getattr(forecast, f"{side}_risk")(mg_dl, within_min))
            except Exception:  # measured alerts must outlive any fault in a model
                risk = math.nan
            self._known[key] = risk if math.isfinite(risk) else None
        return self._known[key]
