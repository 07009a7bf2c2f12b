"""Time zones by name."""

from datetime import tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from glycast.domain.errors import GlycastError
from glycast.domain.times import local_time


def find_zone(name: str | None) -> ZoneInfo:
    """The named zone, or this machine's when there is no name."""
    if not name:
        import tzlocal

        try:
            return ZoneInfo(tzlocal.get_localzone_name() or "UTC")
        except (ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo("UTC")
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise GlycastError(f"unknown time zone {name!r}; use a name such as Europe/Berlin or UTC") from None


def utc_offset_s(zone: tzinfo, time_s: float) -> float:
    offset = local_time(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
