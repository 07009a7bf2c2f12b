"""How near forecasts came. Glucose is mg/dL."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glycast.model.forecast import Floats
from glycast.model.mixing.costs import glucose_penalty
from glycast_trainer.evaluation.grids import clarke_zones, parkes_zones, zone_shares_pct


class Prediction(NamedTuple):
    """One horizon's forecast for each test reading. Simple rules have no band."""

    mean: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    p_low: Floats | None = None


Predictions = dict[int, Prediction]  # by horizon


@dataclass(frozen=True)
class Score:
    """The errors of one method at one horizon."""

    readings: int
    rmse: float
    mae: float
    gmse: float
    explained_pct: float  # against always forecasting the training mean
    clarke_pct: dict[str, float]
    parkes_pct: dict[str, float]
    band_pct: float | None  # of readings inside the 90% band
    band_width: float | None


def score(guess: Prediction, truth: Floats, training_mean: float) -> Score:
    """Over the moments whose truth is known."""
    known = np.isfinite(truth)
    true, forecast = truth[known], guess.mean[known]
    squares, plain = (forecast - true) ** 2, float(np.mean((training_mean - true) ** 2))
    penalties = np.array([glucose_penalty(*pair) for pair in zip(true.tolist(), forecast.tolist(), strict=True)])
    band_pct = band_width = None
    if guess.lower is not None and guess.upper is not None:
        lower, upper = guess.lower[known], guess.upper[known]
        band_pct, band_width = 100 * float(np.mean((lower <= true) & (true <= upper))), float(np.mean(upper - lower))
    return Score(
        readings=len(true),
        rmse=float(np.sqrt(squares.mean())),
        mae=float(np.abs(forecast - true).mean()),
        gmse=float(np.mean(penalties * squares)),
        explained_pct=100 * (1 - float(squares.mean()) / plain) if plain else 0.0,
        clarke_pct=zone_shares_pct(clarke_zones(true, forecast)),
        parkes_pct=zone_shares_pct(parkes_zones(true, forecast)),
        band_pct=band_pct,
        band_width=band_width,
    )
