"""What an app has wrong in its settings. Apps say little when an upload fails, so the gateway's health says it."""

import time

PROBLEM_LASTS_S = 600.0  # longer than between two readings


class LastMistake:
    """A `problem` until the same address gets it right, or stops trying. Any thread may call it."""

    def __init__(self) -> None:
        self._last: tuple[str, str, float] | None = None  # the sender's address, what it does, and when

    def note(self, sender: str, mistake: str) -> None:
        """`mistake` ends a sentence that begins with "an app at ADDRESS", and names the cure."""
        self._last = sender, mistake, time.monotonic()

    def forget(self, sender: str) -> None:
        if (last := self._last) and last[0] == sender:
            self._last = None

    @property
    def problem(self) -> str:
        if not (last := self._last):
            return ""
        sender, mistake, when_s = last
        return f"an app at {sender} {mistake}" if time.monotonic() - when_s <= PROBLEM_LASTS_S else ""
