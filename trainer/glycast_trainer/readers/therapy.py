"""One set of therapy settings from all that the files state."""

from collections.abc import Iterable
from statistics import median

from glycast.domain.therapy import PLAUSIBLE, Therapy
from glycast.domain.times import DAY_S

RECENT_S = 14 * DAY_S


def current_therapy(stated: Iterable[tuple[float, Therapy]]) -> Therapy:
    """Each setting's median over the last two weeks in which it was stated.

    A pump repeats its settings with every bolus, and they differ by the time of day, so the last alone would not do.
    """
    stated, settings = list(stated), {}
    for name in PLAUSIBLE:
        values = [(time_s, value) for time_s, therapy in stated if (value := getattr(therapy, name)) is not None]
        if values:
            since_s = max(values)[0] - RECENT_S
            settings[name] = round(median(value for time_s, value in values if time_s >= since_s), 2)
    return Therapy(**settings)
