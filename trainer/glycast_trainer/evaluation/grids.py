"""Error grids: how much a wrong value could mislead, from zone A (harmless) to E (the opposite treatment)."""

import numpy as np

from glycast.model.forecast import Floats
from glycast_trainer.models.event_columns import Ints

ZONES = "ABCDE"
Border = tuple[tuple[int, int], ...]

# Parkes's grid for type 1 diabetes, as (true, forecast) in mg/dL: the borders A/B, B/C, C/D and D/E.
PARKES_ABOVE: tuple[Border, ...] = (
    ((0, 50), (30, 50), (140, 170), (280, 380), (430, 550)),
    ((0, 60), (30, 60), (50, 80), (70, 110), (260, 550)),
    ((0, 100), (25, 100), (50, 125), (80, 215), (125, 550)),
    ((0, 150), (35, 155), (50, 550)),
)
PARKES_BELOW: tuple[Border, ...] = (
    ((50, 0), (50, 30), (170, 145), (385, 300), (550, 450)),
    ((120, 0), (120, 30), (260, 130), (550, 250)),
    ((250, 0), (250, 40), (550, 150)),
)
_PARKES_MOST_MG_DL = 550


def parkes_zones(true: Floats, forecast: Floats) -> Ints:
    """0 to 4 for A to E. A point on a border is in the better zone."""
    true, forecast = true.clip(0, _PARKES_MOST_MG_DL), forecast.clip(0, _PARKES_MOST_MG_DL)
    crossed = np.zeros(len(true), dtype=np.int64)
    for border in PARKES_ABOVE:
        along, height = zip(*border, strict=True)
        crossed += forecast > np.interp(true, along, height)
    for border in PARKES_BELOW:  # these borders begin vertically, so they are functions of the forecast
        reach, along = zip(*border, strict=True)
        crossed += true > np.interp(forecast, along, reach)
    return crossed


def clarke_zones(true: Floats, forecast: Floats) -> Ints:
    """0 to 4 for A to E."""
    a = ((true < 70) & (forecast < 70)) | (np.abs(forecast - true) <= 0.2 * true)
    e = ((true <= 70) & (forecast >= 180)) | ((true >= 180) & (forecast <= 70))
    d = (forecast >= 70) & (forecast <= 180) & ((true >= 240) | (true <= 70))
    too_high = (true >= 70) & (true <= 290) & (forecast >= true + 110)
    too_low = (true >= 130) & (true <= 180) & (forecast <= 1.4 * true - 182)
    return np.select([a, e, d, too_high | too_low], [0, 4, 3, 2], default=1)


def zone_shares_pct(zones: Ints) -> dict[str, float]:
    return dict(zip(ZONES, (100 * np.bincount(zones, minlength=len(ZONES)) / len(zones)).tolist(), strict=True))
