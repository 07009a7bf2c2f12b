"""Times as JSON carries them: epoch seconds, epoch milliseconds or ISO 8601."""

from datetime import UTC, datetime, tzinfo
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.domain.times import LATEST_S
from glycast.formats.raw_event import unwrapped

EARLIEST_EPOCH_S = 631152000.0  # 1990; a smaller number is a counter, or a clock that was never set


def read_moment(raw: Any, zone: tzinfo = UTC) -> float:
    """Seconds since 1970. `zone` is for ISO times without an offset."""
    raw = unwrapped(raw)
    try:
        time_s = float(raw)
        time_s = time_s / 1000 if time_s > LATEST_S else time_s
    except (TypeError, ValueError, OverflowError):
        try:
            moment = datetime.fromisoformat(raw.strip().upper() if isinstance(raw, str) else "")
            time_s = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError):
            raise GlycastError("the time is neither ISO 8601 nor seconds or milliseconds since 1970") from None
    if not EARLIEST_EPOCH_S <= time_s < LATEST_S:
        raise GlycastError("the time is not between 1990 and 2100")
    return round(time_s, 3)


def iso_milliseconds(time_s: float) -> str:
    """Formats a time exactly as Nightscout stores it, because Nightscout compares times as text."""
    return datetime.fromtimestamp(time_s + 0.0005, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def moment_in(document: dict[str, Any], *names: str) -> float:
    """Reads the time from the first of these fields that holds a usable one."""
    problem = None
    for name in names:
        if document.get(name) is not None:
            try:
                return read_moment(document[name])
            except GlycastError as error:
                problem = problem or error
    raise problem or GlycastError(f"there is no {names[0]}")
