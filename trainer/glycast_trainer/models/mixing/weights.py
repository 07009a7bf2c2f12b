"""The weight that each expert usually deserves, before a person's own validation moves it."""

from collections.abc import Sequence

import numpy as np

from glycast.model.forecast import Floats
from glycast.model.mixing.leads import LEADS
from glycast_trainer.models.mixing.validation import ValidationForecasts

# The columns are a sensor's leads of 5, 15, 30, 60, 120 and 240 minutes; the last is for a meter, or a sensor long
# silent. They are near the best that benchmarks/peers/choose_settings.py finds on people left out, but with a little
# left to each expert, since one that starts at zero cannot gain weight on the gateway.
_USUAL = {
    "rnn-lem": (0.10, 0.04, 0.02, 0.04, 0.10, 0.08, 0.30),
    "lm-lem": (0.55, 0.20, 0.03, 0.03, 0.04, 0.12, 0.15),
    "esn": (0.05, 0.03, 0.02, 0.03, 0.05, 0.08, 0.15),
    "gru": (0.30, 0.65, 0.60, 0.52, 0.48, 0.45, 0.40),
    "trees": (0.00, 0.08, 0.33, 0.38, 0.33, 0.27, 0.00),
    "hcnn": (0.0,) * LEADS,
}
# The population model has no trees, and its RNNs are not the person's own. These are its weights for a sensor.
_POPULATION = {"rnn-lem": 0.12, "lm-lem": 0.05, "esn": 0.13, "gru": 0.7}
_TRIAL_SHARE = 0.1
_TRIAL_GAIN = 0.005
_TRIAL_FORECASTS = 40


def usual_weight(expert: str, lead: int, dense: bool) -> float:
    return _USUAL[expert][lead if dense else -1]


def population_weights(names: Sequence[str]) -> Floats:
    """(leads, experts)."""
    return np.array([[_POPULATION[name] for name in names]] * (LEADS - 1) + [[_USUAL[name][-1] for name in names]])


def usual_weights(method: str, names: Sequence[str], by_lead: Sequence[ValidationForecasts], dense: bool) -> Floats:
    """(leads, experts). An expert whose usual weight is zero gets a small one wherever that lowers the error."""
    if method != "ensemble":
        return np.tile([float(name == method) for name in names], (LEADS, 1))
    weights = np.array([[usual_weight(name, lead, dense) for name in names] for lead in range(LEADS)])
    for forecasts, row in zip(by_lead, weights, strict=True):
        for unweighted in np.flatnonzero(row == 0):
            trial = (1 - _TRIAL_SHARE) * row + _TRIAL_SHARE * (np.arange(len(row)) == unweighted)
            without, joined = (((forecasts.means @ mix - forecasts.mg_dl) ** 2).sum() for mix in (row, trial))
            if (
                len(forecasts.mg_dl) >= _TRIAL_FORECASTS * forecasts.redundancy()
                and joined < (1 - _TRIAL_GAIN) * without
            ):
                row[:] = trial
    return weights
