"""Calendar days in the person's time zone, which last 23 or 25 hours when the clocks change."""

from datetime import date, datetime, time, timedelta, tzinfo

from glycast.domain.times import local_time


def day_of(time_s: float, zone: tzinfo) -> date:
    return local_time(time_s, zone).date()


def day_bounds_s(day: date, zone: tzinfo) -> tuple[float, float]:
    midnight = datetime.combine(day, time(), zone)
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()
