"""The current time for one person. A Pi has no clock battery, so it may boot days behind while readings arrive."""

from typing import NamedTuple

from glycast.domain.times import DAY_S, MINUTE_S

SKEW_S = 5 * MINUTE_S  # how far ahead a sender's clock may be
JUMP_S = 20.0  # if the wall clock moves this much against the steady clock, it was set and did not just drift
MOST_BEHIND_S = 400 * DAY_S  # a reading dated further ahead than this never moves the clock
_AGREEING_S = 2 * MINUTE_S  # two readings agree on the time if they imply clocks this close together
_APART_S = 45.0  # the two must be at least this far apart, both in their dates and in their arrival


class ClockReading(NamedTuple):
    """The system's two clocks at one moment."""

    wall_s: float
    steady_s: float  # the monotonic clock, which is never set and so never jumps
    synchronized: bool | None = True  # whether the wall clock is set from the network; None if the system cannot say


class PersonClock:
    """The wall clock, put forward by as much as the person's readings show that it is behind."""

    def __init__(self, moment: ClockReading, newest_reading_s: float) -> None:
        self.behind_s = 0.0
        self._set_behind(0.0 if moment.synchronized else newest_reading_s - moment.wall_s)
        self._wall_base_s = moment.wall_s - moment.steady_s
        self._base_s = self._wall_base_s + self.behind_s
        self._witness: tuple[float, float] | None = None  # a reading's date, and its arrival on the steady clock
        self._is_confirmed = False

    def read(self, moment: ClockReading) -> tuple[float, float]:
        """Returns the current time, and how far the clock has jumped since the last call."""
        wall_base_s = moment.wall_s - moment.steady_s
        if moment.synchronized:
            self.behind_s = 0.0
        elif self.behind_s and abs(wall_base_s - self._wall_base_s) > JUMP_S:
            self._set_behind(self.behind_s - (wall_base_s - self._wall_base_s))
        jump_s = wall_base_s + self.behind_s - self._base_s
        self._wall_base_s, self._base_s = wall_base_s, wall_base_s + self.behind_s
        return moment.wall_s + self.behind_s, jump_s if abs(jump_s) > JUMP_S else 0.0

    def witness(self, reading_s: float, moment: ClockReading) -> None:
        """Puts an unsynchronized clock forward if the date of a reading that has just arrived shows it to be behind."""
        ahead_s = reading_s - moment.wall_s
        if moment.synchronized or ahead_s < -SKEW_S or ahead_s > MOST_BEHIND_S:
            return
        if moment.synchronized is False and not self._is_confirmed and ahead_s > self.behind_s + SKEW_S:
            self._set_behind(ahead_s)
        if (
            self._witness is None
            or abs(reading_s - moment.steady_s - self._witness[0] + self._witness[1]) > _AGREEING_S
        ):
            self._witness = (reading_s, moment.steady_s)
        elif min(reading_s - self._witness[0], moment.steady_s - self._witness[1]) >= _APART_S:
            # One reading from the future may be a mistake. Two that are equally far ahead show a running clock.
            self._is_confirmed = True
            if abs(ahead_s - self.behind_s) > SKEW_S:
                self._set_behind(ahead_s)

    def _set_behind(self, behind_s: float) -> None:
        self.behind_s = behind_s if behind_s > SKEW_S else 0.0
