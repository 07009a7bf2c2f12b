"""The times in which no readings are expected: a new sensor's warm-up, and the person's times away."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Literal, NamedTuple

from glycast.domain.events import Event
from glycast.domain.times import MINUTE_S
from glycast.settings.away import Away, away_until_s

FIRST_READING_S = 15 * MINUTE_S  # how long the first reading may take after a time away or a warm-up has ended
SilenceReason = Literal["away", "warm_up"]


class ExpectedSilence(NamedTuple):
    """Why no readings are expected, and until when."""

    reason: SilenceReason
    until_s: float


def expected_silence(
    now_s: float, sensor_s: float, unread_start: Event | None, away: Sequence[Away], zone: tzinfo
) -> ExpectedSilence | None:
    """`sensor_s` is the time of the sensor's last reading. If both reasons hold, the one that lasts longer is given."""
    excuses, lately_s = [], now_s - FIRST_READING_S
    if unread_start and (ready_s := unread_start.time_s + unread_start.value * MINUTE_S) > lately_s:
        excuses.append(ExpectedSilence("warm_up", ready_s))
    back_s = away_until_s(away, now_s, zone) or away_until_s(away, lately_s, zone)
    if back_s and (now_s < back_s or sensor_s < back_s):
        excuses.append(ExpectedSilence("away", back_s))
    return max(excuses, key=lambda each: each.until_s, default=None)
