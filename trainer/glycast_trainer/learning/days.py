"""Which days a round learns from, and which it keeps aside to judge by."""

from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.times import DAY_S, parse_time
from glycast.model.bundle import Bundle
from glycast_trainer.evaluation.split import Split
from glycast_trainer.models.event_columns import is_dense
from glycast_trainer.training.pipeline import LEAST_DAYS, LEAST_READINGS

# The days kept aside, with a sensor and with a meter, whose few readings take longer to tell two models apart.
_JUDGED_DAYS = {True: 7, False: 14}
_LEAST_JUDGED_DAYS = 2
_LEAST_JUDGED_READINGS = 15


class TooFewDays(Exception):
    """A round cannot run yet. Its text says what is lacking."""


def seen_until_s(bundle: Bundle) -> float:
    """The time after which the bundle has seen none of the person's events. 0 for a population model."""
    manifest = bundle.manifest
    if "learning" in manifest:
        return parse_time(manifest["learning"]["trained_until"])
    if manifest.get("timezone") is None or "to" not in manifest.get("data", {}):
        return 0.0
    return datetime.fromisoformat(manifest["data"]["to"]).replace(tzinfo=UTC).timestamp() + DAY_S


def split_for_round(events: Sequence[Event], zone: ZoneInfo, in_use: Bundle) -> Split:
    """The candidate learns from what comes before the split. Neither model has seen what comes after it."""
    readings = Split(events, 0.0, zone).readings
    times_s = 60 * readings.time_min
    # Counted back from the newest reading. Only days with readings count, so a holiday from the sensor costs nothing.
    days_ago = np.unique((times_s[-1] - times_s) // DAY_S) if len(times_s) else np.empty(0)
    least_days, least_readings = LEAST_DAYS + 1 + _LEAST_JUDGED_DAYS, LEAST_READINGS + _LEAST_JUDGED_READINGS
    too_few = TooFewDays(
        f"there are {len(times_s)} readings on {len(days_ago)} days, and it takes at least {least_readings} on "
        f"{least_days} days"
    )
    if len(days_ago) < least_days or len(times_s) < least_readings:
        raise too_few
    judged_days = min(_JUDGED_DAYS[is_dense(readings)], len(days_ago) // 3)
    at_s = min(times_s[-1] - (days_ago[judged_days - 1] + 1) * DAY_S + 1, times_s[-_LEAST_JUDGED_READINGS] - 1)
    split = Split(events, max(float(at_s), seen_until_s(in_use)), zone)
    judged_min, past_min = split.test.time_min, split.past.time_min
    if len(judged_min) < _LEAST_JUDGED_READINGS or np.ptp(judged_min) * 60 < (_LEAST_JUDGED_DAYS - 0.5) * DAY_S:
        raise TooFewDays(
            f"{len(judged_min)} readings are newer than the model in use, and it takes at least "
            f"{_LEAST_JUDGED_READINGS} over {_LEAST_JUDGED_DAYS} days to compare it with another"
        )
    if len(past_min) < LEAST_READINGS or np.ptp(past_min) * 60 < LEAST_DAYS * DAY_S:
        raise too_few
    return split
