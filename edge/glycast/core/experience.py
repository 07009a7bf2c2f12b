"""What the core learns from a person's events, apart from the model's own state."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from glycast.core import calibration
from glycast.core.calibration import Calibration
from glycast.core.track_record import TrackRecord
from glycast.domain.events import Event
from glycast.model.forecast import LOW_MG_DL, Forecast

_MAIN_DOSE_SHARE = 0.25  # a bolus under this share of the insulin on board is a correction, so no meal is awaited


class Experience(NamedTuple):
    """It is saved in each checkpoint, so that a rewind restores it and the order of arrival cannot change it."""

    calibration: Calibration = Calibration()
    record: TrackRecord = TrackRecord()
    dosed_s: float = 0.0  # the time of the last bolus that was large enough to be for a meal
    on_board_u: float = 0.0  # the insulin on board at the last reading

    def after_bolus(self, bolus: Event) -> "Experience":
        return self._replace(dosed_s=bolus.time_s) if bolus.value > _MAIN_DOSE_SHARE * self.on_board_u else self

    def after_reading(self, reading: Event, forecast: Forecast | None) -> "Experience":
        learnt = self.calibration
        if forecast and reading.kind == "cgm":
            is_near = LOW_MG_DL <= reading.value < calibration.FAR_MG_DL
            risk = forecast.low_risk(LOW_MG_DL, calibration.WINDOW_MIN) if is_near else 0.0
            learnt = learnt.after(reading.time_s, reading.value, risk if math.isfinite(risk) else 0.0)
        on_board_u = forecast.insulin_on_board_u if forecast else 0.0
        return Experience(learnt, self.record.after(reading, forecast), self.dosed_s, on_board_u)

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Experience":
        return cls(Calibration(*values[0]), TrackRecord(*values[1]), *values[2:])
