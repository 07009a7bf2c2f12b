"""A fingerstick that is probably a low waits only briefly for its unit.

Whoever is low may put the phone down at the question, and a locked phone runs no script. So the gateway does the
waiting, and then logs the low, which rings the others.
"""

import logging
import threading
from collections.abc import Callable

from glycast.domain.errors import GlycastError

ANSWER_S = 60.0
_MOST_HELD = 20

log = logging.getLogger(__name__)


class HeldLows:
    """The waiting lows, by the id of the form that each was typed in."""

    def __init__(self) -> None:
        self._timers: dict[str, threading.Timer] = {}
        self._lock = threading.Lock()  # held while a low is logged, so that a late answer comes after it

    def hold(self, form_id: str, log_it: Callable[[], object]) -> float:
        """Returns the seconds after which `log_it` is called, unless the low is dropped first."""

        def run_out() -> None:
            with self._lock:
                if self._timers.get(form_id) is timer:
                    del self._timers[form_id]
                    try:
                        log_it()
                    except GlycastError as error:
                        log.warning("page: a fingerstick whose unit was not confirmed was not logged: %s", error)

        with self._lock:
            timer = threading.Timer(ANSWER_S if len(self._timers) < _MOST_HELD else 0.0, run_out)
            self._timers[form_id], timer.daemon = timer, True
            timer.start()
        return timer.interval

    def drop(self, form_id: str) -> None:
        with self._lock:
            if timer := self._timers.pop(form_id, None):
                timer.cancel()
