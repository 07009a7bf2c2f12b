"""What a check answers."""

from typing import NamedTuple

OK, WARN, FAIL = "ok", "warn", "FAIL"


class CheckResult(NamedTuple):
    """One line of the doctor's answer."""

    level: str
    text: str  # for a warning or a failure, it also says what to do


def span(seconds: float) -> str:
    minutes = max(seconds, 0.0) / 60
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 2880 else f"{minutes / 1440:.0f} days"
