"""What happened to a person: a reading, a dose, a meal or exercise."""

from dataclasses import dataclass

MG_DL_PER_MMOL_L = 18.016
READING_KINDS = ("cgm", "fingerstick")
INPUT_KINDS = ("bolus", "basal", "basal_rate", "carbs", "exercise")


@dataclass(frozen=True, slots=True)
class Event:
    time_s: float  # seconds since 1970, UTC
    kind: str
    value: float  # mg/dL for readings; else units, units an hour, grams or minutes
    detail: str = ""
    minutes: float | None = None  # how long a basal_rate lasts
    id: str | None = None
    deleted: bool = False

    @property
    def is_reading(self) -> bool:
        return self.kind in READING_KINDS


def event_order(event: Event) -> tuple[float, bool, str, float, str, float, str]:
    """The one order in which a model sees events. A reading's forecast knows the meal logged at the same moment."""
    return (event.time_s, event.is_reading, event.kind, event.value, event.detail, event.minutes or 0.0, event.id or "")
