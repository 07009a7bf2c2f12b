"""Whether one target can ring now, and when to try it next. It is told the steady time, and has no socket."""

from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.integrations.common.http_client import RequestError

CANNOT_HEAR = "cannot hear a snooze"  # how the health problem begins if a target rings but its buttons are not heard

RETRY_S = 5.0  # Pushover asks for no less, also between two questions about a receipt
LONGEST_RETRY_S = 15.0
REFUSED_RETRY_S = 2 * MINUTE_S  # services block a sender that keeps repeating a refused request
CHECK_EVERY_S = HOUR_S  # so that a broken target is found before the night on which it is needed
CHECK_AGAIN_S = MINUTE_S
REFUSED_CHECK_S = 10 * MINUTE_S
UNREACHABLE_CHECKS = 5  # with nothing to send, a short outage is no problem
# A target that cannot be checked without sending a message is trusted again this long after a failure.
# That is long enough for the heartbeat's watcher to have noticed.
UNCHECKED_DOUBT_S = 30 * MINUTE_S


class Reachability:
    """A failure stands until a message gets through, or until none is waiting and a silent trial succeeds."""

    def __init__(self, can_be_checked: bool) -> None:
        self._can_be_checked = can_be_checked
        self.problem = ""  # empty while it can ring
        self.send_at_s = self.check_at_s = 0.0
        self._failed_sends = self._failed_checks = 0

    def sent(self, is_message: bool) -> None:
        """A withdrawal proves nothing: a service may take it and still refuse messages."""
        self._failed_sends = 0
        if is_message:
            self.problem, self._failed_checks = "", 0

    def nothing_to_send(self) -> None:
        self._failed_sends = 0

    def send_failed(self, error: RequestError, now_s: float) -> None:
        self._failed_sends += 1
        self.problem = str(error)
        longest_s = REFUSED_RETRY_S if error.status == 429 else LONGEST_RETRY_S
        self.send_at_s = now_s + (min(self._failed_sends * RETRY_S, longest_s) if error.may_pass else REFUSED_RETRY_S)
        self.check_at_s = self.send_at_s + (CHECK_AGAIN_S if self._can_be_checked else UNCHECKED_DOUBT_S)

    def checked(self, now_s: float, is_proof: bool) -> None:
        self._failed_checks = 0
        if is_proof and not self._failed_sends:
            self.problem = ""
        self.check_at_s = now_s + (CHECK_AGAIN_S if self.problem else CHECK_EVERY_S)

    def check_failed(self, error: RequestError, now_s: float) -> None:
        self._failed_checks += 1
        if self._failed_checks >= UNREACHABLE_CHECKS or not error.may_pass:
            self.problem = str(error)
        passing_s = REFUSED_RETRY_S if error.status == 429 else CHECK_AGAIN_S
        self.check_at_s = now_s + (passing_s if error.may_pass else REFUSED_CHECK_S)
