"""The weight that each expert usually deserves, before a person's own validation moves it."""

from collections.abc import Sequence

import numpy as np

from glycast.model.forecast import Floats
from glycast.model.mixing.leads import LEADS

# The columns are a sensor's leads of 5, 15, 30, 60, 120 and 240 minutes; the last is for a meter, or a sensor long
# silent. They are near the best that benchmarks/peers/choose_settings.py finds on people left out, but with a little
# left to each expert, since one that starts at zero cannot gain weight on the gateway.
_USUAL = {
    "rnn-lem": (0.10, 0.04, 0.02, 0.04, 0.10, 0.08, 0.30),
    "lm-lem": (0.55, 0.20, 0.03, 0.03, 0.04, 0.12, 0.15),
    "esn": (0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.15),
    "gru": (0.35, 0.68, 0.62, 0.55, 0.53, 0.53, 0.40),
    "trees": (0.00, 0.08, 0.33, 0.38, 0.33, 0.27, 0.00),
}
# The population model has no trees, and its RNNs are not the person's own. These are its weights for a sensor.
_POPULATION = {"rnn-lem": 0.12, "lm-lem": 0.05, "esn": 0.13, "gru": 0.7}


def population_weights(names: Sequence[str]) -> Floats:
    """(leads, experts)."""
    return np.array([[_POPULATION[name] for name in names]] * (LEADS - 1) + [[_USUAL[name][-1] for name in names]])


def usual_weights(method: str, names: Sequence[str], dense: bool) -> Floats:
    """(leads, experts), each row summing to one. Any method but the ensemble gives all the weight to its own expert."""
    if method != "ensemble":
        return np.tile([float(name == method) for name in names], (LEADS, 1))
    weights = np.array([[_USUAL[name][lead if dense else -1] for name in names] for lead in range(LEADS)])
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares
