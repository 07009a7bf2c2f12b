"""The weight that each expert usually deserves, before a person's own validation moves it."""

from collections.abc import Sequence

import numpy as np

from glycast.model.forecast import Floats
from glycast.model.leads import LEADS
from glycast_trainer.mixing.lessons import Lessons

# Found on people whom the population model had not seen: for a sensor, and for a meter or a sensor long silent.
_USUAL = {"rnn-lem": (0.12, 0.3), "lm-lem": (0.05, 0.15), "esn": (0.13, 0.15), "gru": (0.7, 0.4), "hcnn": (0.0, 0.0)}
_TRIAL_SHARE = 0.1
_TRIAL_GAIN = 0.005
_TRIAL_LESSONS = 40


def usual_weights(method: str, names: Sequence[str], by_lead: Sequence[Lessons], dense: bool) -> Floats:
    """(leads, experts). An expert with no usual weight joins at the leads where a share for it lowers the error."""
    if method != "ensemble":
        return np.tile([float(name == method) for name in names], (LEADS, 1))
    weights = np.array([[_USUAL[name][not dense or lead == LEADS - 1] for name in names] for lead in range(LEADS)])
    for lessons, row in zip(by_lead, weights, strict=True):
        for outsider in np.flatnonzero(row == 0):
            trial = (1 - _TRIAL_SHARE) * row + _TRIAL_SHARE * (np.arange(len(row)) == outsider)
            without, joined = (((lessons.means @ mix - lessons.mg_dl) ** 2).sum() for mix in (row, trial))
            if len(lessons.mg_dl) >= _TRIAL_LESSONS * lessons.redundancy() and joined < (1 - _TRIAL_GAIN) * without:
                row[:] = trial
    return weights
