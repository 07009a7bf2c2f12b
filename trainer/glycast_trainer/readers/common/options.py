"""What the user can tell the readers where a file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
ROLES = (
    "date",
    "time",
    "glucose",
    "cgm",
    "fingerstick",
    "carbs",
    "insulin",
    "bolus",
    "basal",
    "basal_rate",
    "exercise",
)


@dataclass(frozen=True)
class ReadOptions:
    zone: ZoneInfo
    zone_is_given: bool = True
    date_order: str | None = None
    glucose_unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role: the column's name or number
    exchange_grams: float | None = None
    long_acting_from_u: float | None = None
    when_entered: bool = False
    nightscout_days: float = 90.0
