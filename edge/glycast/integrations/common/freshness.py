"""How long a reading may be shown as the glucose now."""

from glycast.core.evidence.measurements import SILENCE_S
from glycast.domain.times import MINUTE_S
from glycast.settings import AlertSettings


def fresh_for_s(alerts: AlertSettings) -> float:
    """A shorter `no_data_min` shortens this time. A longer one does not lengthen it, as the reading is no fresher."""
    return min((alerts.no_data_min or 0.0) * MINUTE_S or SILENCE_S, SILENCE_S)
