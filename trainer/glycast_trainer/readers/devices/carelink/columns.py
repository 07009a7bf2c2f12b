"""Where CareLink's columns are. Paradigm pumps, the 600 series and the 700 series each have their own header."""

from itertools import chain
from typing import NamedTuple

from glycast_trainer.readers.common.sheet import MISSING, Sheet


class CareLinkColumns(NamedTuple):
    """The index of each column, or MISSING if the file does not have it."""

    date: int
    clock: int
    meter: int
    meter_source: int
    calibration: int
    sensor: int
    sensor_fault: int
    marker: int
    rate: int
    temp_amount: int
    temp_type: int
    temp_duration: int
    suspend: int
    alert: int
    selected: int
    delivered: int
    bolus_duration: int
    bolus_number: int
    bolus_source: int
    carbs: int
    carb_ratio: int
    sensitivity: int
    daily_units: int
    raw: int  # Paradigm pumps only: the record's type, with its fields in the next column


def is_carelink(table: Sheet) -> bool:
    has_pump = table.has("^index$", "^bolus volume selected", "^bolus volume delivered")
    return has_pump or (table.has(r"\bisig") and (bool(_by_layout(table)) or _by_words(table).sensor != MISSING))


def find_columns(table: Sheet) -> CareLinkColumns:
    by_words = _by_words(table)
    return by_words if table.has("^bolus volume delivered") else by_words._replace(**_by_layout(table))


def _by_words(table: Sheet) -> CareLinkColumns:
    units = set(table.glucose_columns())

    def reading(*meanings: str, unless: str = "") -> int:
        return next((column for column in table.find_all(*meanings, unless=unless) if column in units), MISSING)

    temporary = table.find_all("temporary", unless="name|stamp")
    temp_amount = next((column for column in temporary if column not in table.find_all("type|duration")), MISSING)
    delivered = table.find("bolus", "delivered")

    def duration(of: str, amount: int) -> int:
        """Finds a duration column by its heading, or else as the first `mm:ss` column just after its amount."""
        beside = (column for column in table.columns("mm ss") if amount != MISSING and 0 < column - amount <= 2)
        return next(chain(table.find_all(of, "duration"), beside), MISSING)

    return CareLinkColumns(
        date=table.find("date"),
        clock=next(
            (column for column in table.find_all("clock", unless="stamp") if " " not in table.names[column]), MISSING
        ),
        meter=reading(unless="sensor|wizard|calibration|setting|sensitivity"),
        meter_source=table.column("^bg source$"),
        calibration=reading("calibration"),
        sensor=reading("sensor", unless="calibration|wizard"),
        sensor_fault=table.column("^sensor exception"),
        marker=table.column("^event marker"),
        rate=table.find("basal", "rate|per_hour", unless="temporary"),
        temp_amount=temp_amount,
        temp_type=table.find("temporary", "type"),
        temp_duration=duration("temporary", temp_amount),
        suspend=table.find("suspend"),
        alert=table.find("alert"),
        selected=table.find("bolus", "selected", unless="duration"),
        delivered=delivered,
        bolus_duration=duration("bolus", delivered),
        bolus_number=table.column("^bolus number"),
        bolus_source=table.column("^bolus source"),
        carbs=table.find("carbs", unless="ratio|setting"),
        carb_ratio=table.find("carbs", "ratio"),
        sensitivity=reading("sensitivity"),
        daily_units=table.column("^daily insulin total"),
        raw=table.column("^raw type$"),
    )


def _by_layout(table: Sheet) -> dict[str, int]:
    """Finds the columns from what is never translated: ISIG, the glucose units, and the `mm:ss` of two durations."""
    units, durations, isig = table.glucose_columns(), table.columns("mm ss"), table.column(r"\bisig")
    if len(units) != 7 or len(durations) < 2 or durations[1] - durations[0] != 4:
        return {}
    meter, target, _, sensitivity, _, calibration, sensor = units
    if (calibration, sensor) != (isig - 2, isig - 1) or sensitivity != target + 3:
        return {}
    temp_duration, bolus_duration = durations[:2]
    is_paradigm = temp_duration - meter == 4  # Paradigm exports have no column of basal rates before the temporary rate
    after_isig = {"daily_units": 1, "raw": 2} if is_paradigm else {"marker": 1, "bolus_number": 2}
    return {
        "date": 1,
        "clock": 2,
        "meter": meter,
        "rate": MISSING if is_paradigm else temp_duration - 3,
        "temp_amount": temp_duration - 2,
        "temp_type": temp_duration - 1,
        "temp_duration": temp_duration,
        "selected": bolus_duration - 2,
        "delivered": bolus_duration - 1,
        "bolus_duration": bolus_duration,
        "suspend": target - 3,
        "carb_ratio": sensitivity - 1,
        "sensitivity": sensitivity,
        "carbs": sensitivity + 1,
        "calibration": calibration,
        "sensor": sensor,
    } | {name: isig + step for name, step in after_isig.items() if isig + step < len(table.names)}
