"""Numbers that a person types: refusals in their words, and glucose that could be meant in either unit.

parsing.py answers programs, which name their fields and units. Whatever passes here is checked there too.
"""

from typing import NamedTuple

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import (
    HIGHEST_MG_DL,
    HIGHEST_MMOL_L,
    LOWEST_MG_DL,
    LOWEST_STATED_MG_DL,
    is_off_scale_word,
    most_of,
    parse_number,
)
from glycast.domain.units import MG_DL, MMOL_L, to_mg_dl

# For each kind: its unit, and what one entry of it is called.
_AMOUNT_WORDS = {
    "bolus": ("U", "a dose"),
    "basal": ("U", "a dose"),
    "carbs": ("g", "a meal"),
    "exercise": ("min", "exercise"),
    "sensor_start": ("min", "a warm-up"),
}
AMOUNT_KINDS = tuple(_AMOUNT_WORDS)


class Meaning(NamedTuple):
    """One way to read a typed glucose."""

    number: float
    unit: str

    @property
    def mg_dl(self) -> float:
        return to_mg_dl(self.number, self.unit)

    @property
    def is_as_meters_show(self) -> bool:
        """Meters show whole numbers in mg/dL, and end at 33.3 in mmol/L."""
        return self.number.is_integer() if self.unit == MG_DL else self.number < HIGHEST_MMOL_L

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit}"


def typed_number(typed: object) -> float:
    try:
        return parse_number(typed, "value")
    except GlycastError:
        shown = f"{typed.strip()!r:.40}" if isinstance(typed, str) and typed.strip() else "that"
        raise GlycastError(f"{shown} is not a number; type only the digits, without a unit") from None


def typed_amount(kind: str, typed: object) -> float:
    """The amount of an entry of one of the AMOUNT_KINDS. It may be 0."""
    amount, (unit, entry) = typed_number(typed), _AMOUNT_WORDS[kind]
    if not 0 <= amount <= most_of(kind):
        raise GlycastError(
            f"{amount:g} {unit} is too {'little' if amount < 0 else 'much'} for {entry}; check the number"
        )
    return amount


def glucose_meanings(typed: object, unit: str, usual_unit: str) -> list[Meaning]:
    """What a number may mean that was typed where `unit` was asked for, by someone who mostly uses `usual_unit`.

    The list is empty if it plainly means what it says. Otherwise the likeliest meaning comes first.
    """
    if is_off_scale_word(typed):
        return []
    number = typed_number(typed)
    as_typed, other = Meaning(number, unit), Meaning(number, MMOL_L if unit == MG_DL else MG_DL)
    possible = [each for each in (as_typed, other) if LOWEST_STATED_MG_DL["fingerstick"] <= each.mg_dl <= HIGHEST_MG_DL]
    if not possible:
        raise GlycastError(f"{as_typed} is not a possible glucose; check the number")
    if as_typed in possible:
        # 12 mmol/L is an everyday reading, and few meters go under 20 mg/dL. "22.0" can only be from one in mmol/L.
        has_decimals = isinstance(typed, str) and not typed.strip().isdigit()
        is_plain_mmol_l = unit == MMOL_L and (has_decimals or (number < LOWEST_MG_DL and usual_unit == MMOL_L))
        if other not in possible or not other.is_as_meters_show or (is_plain_mmol_l and as_typed.is_as_meters_show):
            return []
    return sorted(possible, key=lambda each: (not each.is_as_meters_show, each.unit != usual_unit))
