"""What is wrong with the gateway, said once in the log and kept on a retained topic."""

import logging
from collections.abc import Callable

from glycast import __version__
from glycast.core.payloads import HealthPayload, LearningRound, Message, Problem, health_topic
from glycast.domain.times import format_time

log = logging.getLogger(__name__)


class Health:
    """Publishes the list of problems whenever it changes."""

    def __init__(self, gateway: str, instance: str, publish: Callable[[Message], None]) -> None:
        self._topic, self._instance, self._publish = health_topic(gateway), instance, publish
        self.problems: list[Problem] = []
        self._learning: dict[str, LearningRound] = {}
        self._settings_digest: str | None = None

    def review(self, problems: list[Problem], learning: dict[str, LearningRound], digest: str, now_s: float) -> None:
        if (problems, learning, digest) == (self.problems, self._learning, self._settings_digest):
            return
        for problem in problems:
            if problem not in self.problems:
                whose = f" ({problem['person']})" if problem["person"] else ""
                log.warning("%s%s: %s", problem["source"], whose, problem["message"])
        for source in {each["source"] for each in self.problems} - {each["source"] for each in problems}:
            log.info("%s: in order again", source)
        self.problems, self._learning, self._settings_digest = problems, learning, digest
        payload = HealthPayload(
            time=format_time(now_s // 1),
            version=__version__,
            instance=self._instance,
            problems=problems,
            learning=learning,
            settings=digest,
        )
        self._publish(Message(self._topic, payload, retain=True, name="health"))
