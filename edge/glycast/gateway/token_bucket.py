"""A token bucket."""


class TokenBucket:
    """A limit on a rate: up to `burst` at once, refilled by `each_second`."""

    def __init__(self, burst: float, each_second: float) -> None:
        self._burst, self._each_second = burst, each_second
        self._left = burst
        self._time_s: float | None = None

    def take(self, amount: float, now_s: float) -> bool:
        if self._time_s is not None:
            self._left = min(self._burst, self._left + max(now_s - self._time_s, 0.0) * self._each_second)
        self._time_s = now_s
        if amount > self._left:
            return False
        self._left -= amount
        return True
