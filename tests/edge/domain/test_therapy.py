import math

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.therapy import Therapy


def test_settings_are_laid_over_a_fallback_one_by_one():
    assert Therapy(45, None, 38).over(Therapy(60, 10)) == Therapy(45, 10, 38)
    assert Therapy(daily_units=7) and not Therapy()


@pytest.mark.parametrize("value", [0, -3, 5000, math.nan, math.inf])
@pytest.mark.parametrize("name", ["isf_mg_dl_per_u", "carb_ratio_g_per_u", "daily_units"])
def test_an_implausible_setting_is_refused_when_typed_and_dropped_when_found(name, value):
    with pytest.raises(GlycastError, match="not plausible; give"):
        Therapy(**{name: value})
    assert Therapy.from_plausible(**{name: value}) == Therapy()
