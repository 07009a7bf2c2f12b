"""Runs each part of the work so that a fault in it stops no other part."""

from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


class Guards:
    """Remembers which parts failed the last time that they ran."""

    def __init__(self) -> None:
        self.failures: dict[str, Exception] = {}

    def run(self, part: str, work: Callable[..., _Result], *arguments: object) -> _Result | None:
        try:
            result = work(*arguments)
        except Exception as error:
            self.failures[part] = error
            return None
        self.failures.pop(part, None)
        return result
