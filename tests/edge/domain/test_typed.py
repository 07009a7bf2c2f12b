import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.typed import glucose_meanings

MG, MMOL = "mg/dL", "mmol/L"


@pytest.mark.parametrize(
    ("typed", "asked_in", "usual", "units"),
    [
        ("120", MG, MG, []),
        ("38", MG, MG, []),
        ("LO", MG, MG, []),
        ("25", MG, MG, [MG, MMOL]),
        ("25", MG, MMOL, [MMOL, MG]),
        ("12.5", MG, MG, [MMOL, MG]),
        ("3,2", MG, MG, [MMOL]),
        ("5.5", MMOL, MMOL, []),
        ("12", MMOL, MMOL, []),
        ("22.0", MMOL, MMOL, []),
        ("22", MMOL, MMOL, [MMOL, MG]),
        ("15", MMOL, MG, [MG, MMOL]),
        ("35", MMOL, MMOL, [MG, MMOL]),
        ("184", MMOL, MMOL, [MG]),
    ],
)
def test_a_glucose_is_asked_about_only_if_a_meter_in_the_other_unit_could_show_it(typed, asked_in, usual, units):
    assert [each.unit for each in glucose_meanings(typed, asked_in, usual)] == units


@pytest.mark.parametrize("typed", ["0", "-5", "900", "12 mmol", ""])
def test_what_is_no_glucose_in_either_unit_is_refused(typed):
    with pytest.raises(GlycastError, match=r"check the number|only the digits"):
        glucose_meanings(typed, MG, MG)
