"""How long a reading may be shown as the glucose now."""

from glycast.core.evidence.measurements import SILENCE_S
from glycast.domain.times import MINUTE_S
from glycast.settings import AlertSettings


def fresh_for_s(alerts: AlertSettings) -> float:
    """A person may ask for `no_data` sooner or later, but asking for it later makes no reading fresher."""
    return min((alerts.no_data_min or 0.0) * MINUTE_S or SILENCE_S, SILENCE_S)
