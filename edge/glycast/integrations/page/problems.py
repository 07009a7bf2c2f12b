"""Which of the gateway's problems a person's page may show. The gateway says whose each one is."""

from collections.abc import Iterable

from glycast.core.payloads import Problem

# What these sources say is about the machine, whoever is watched on it.
_IMPERSONAL = ("broker", "disk", "journal", "clock", "model", "heartbeat")
_UNSAID = "the gateway or its settings need attention; `glycast doctor` on the gateway says why"


def shown_problems(problems: Iterable[Problem], person: str, is_alone: bool) -> list[str]:
    """Any other problem that is nobody's may still quote somebody's name or settings, as a file that cannot be read."""
    return list(
        dict.fromkeys(
            each["message"] if is_alone or each["person"] or each["source"] in _IMPERSONAL else _UNSAID
            for each in problems
            if each["person"] in (person, None)
        )
    )
