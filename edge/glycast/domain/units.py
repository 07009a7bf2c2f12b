"""Glucose is in mg/dL inside glycast, and is converted from and to the person's unit on input and output."""

from glycast.domain.errors import GlycastError
from glycast.domain.events import MG_DL_PER_MMOL_L

MG_DL = "mg/dL"
MMOL_L = "mmol/L"
LOW_MG_DL = 70.0  # where a low begins, by international consensus. Alerts go by the person's own limit
SPELLINGS = {"mg/dl": MG_DL, "mgdl": MG_DL, "mmol/l": MMOL_L, "mmol": MMOL_L}


def glucose_unit(text: object) -> str:
    """Returns MG_DL or MMOL_L for any accepted spelling of the unit."""
    unit = SPELLINGS.get(text.strip().lower()) if isinstance(text, str) else None
    if unit is None:
        raise GlycastError(f"unit {text!r:.40} is not a glucose unit; use {MG_DL} or {MMOL_L}")
    return unit


def to_mg_dl(value: float, unit: str) -> float:
    return round(value * MG_DL_PER_MMOL_L, 1) if unit == MMOL_L else value


def from_mg_dl(mg_dl: float, unit: str) -> float:
    return round(mg_dl / MG_DL_PER_MMOL_L, 2) if unit == MMOL_L else round(mg_dl, 1)


def glucose_number(mg_dl: float, unit: str) -> str:
    return f"{mg_dl / MG_DL_PER_MMOL_L:.1f}" if unit == MMOL_L else f"{mg_dl:.0f}"


def format_glucose(mg_dl: float, unit: str) -> str:
    """Formats glucose as a meter shows it: `122 mg/dL` or `6.8 mmol/L`."""
    return f"{glucose_number(mg_dl, unit)} {unit}"
