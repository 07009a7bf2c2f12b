"""Which of the gateway's problems a person's page may show. The gateway says whose each one is."""

from collections.abc import Iterable

from glycast.core.payloads import RESTART, Problem

# What these sources say is about the machine, whoever is watched on it.
_IMPERSONAL = ("broker", "disk", "journal", "clock", "model", "heartbeat")
_UNSAID = "the gateway or its settings need attention; `glycast doctor` on the gateway says why"


def shown_problems(problems: Iterable[Problem], person: str, is_alone: bool) -> list[str]:
    """Any other problem that is nobody's may still quote somebody's name or settings, as a file that cannot be read."""
    own = [each for each in problems if each["person"] in (person, None)]
    return list(dict.fromkeys(each["message"] if is_alone or _may_be_read(each) else _UNSAID for each in own))


def _may_be_read(problem: Problem) -> bool:
    return bool(problem["person"]) or problem["source"] in _IMPERSONAL or problem["message"].startswith(RESTART)
