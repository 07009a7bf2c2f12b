"""What is wrong with the gateway, said once in the log and kept on a retained topic."""

import logging
from collections.abc import Callable

from glycast import __version__
from glycast.core.payloads import HealthPayload, Message, Problem, health_topic
from glycast.times import format_time

log = logging.getLogger(__name__)


class Health:
    def __init__(self, gateway: str, publish: Callable[[Message], None]) -> None:
        self._topic, self._publish = health_topic(gateway), publish
        self.problems: list[Problem] = []
        self._is_published = False

    def review(self, problems: list[Problem], now_s: float) -> None:
        if self._is_published and problems == self.problems:
            return
        for problem in problems:
            if problem not in self.problems:
                log.warning("%s: %s", problem["person"] or problem["source"], problem["message"])
        for source in {each["source"] for each in self.problems} - {each["source"] for each in problems}:
            log.info("%s: in order again", source)
        self.problems, self._is_published = problems, True
        payload = HealthPayload(time=format_time(now_s // 1), version=__version__, problems=problems)
        self._publish(Message(self._topic, payload, retain=True, name="health"))
