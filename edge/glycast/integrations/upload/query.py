"""Nightscout's queries, as in ?find[created_at][$gte]=2026-03-01&count=10."""

import operator
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from glycast.errors import GlycastError
from glycast.integrations.common.timestamps import read_moment
from glycast.integrations.nightscout.client import Document

MOST_CONDITIONS = 30
_TIME_FIELDS = ("date", "dateString", "sysTime", "created_at", "timestamp", "startDate", "mills")
_FIND = re.compile(r"find(?:\[\$and\]\[\d+\])?\[(\w+)\](?:\[\$(\w+)\])?")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    name: getattr(operator, name.replace("te", "e")) for name in ("eq", "ne", "gt", "gte", "lt", "lte")
}


class FindCondition(NamedTuple):
    """One find[field][$test]=wanted."""

    field: str
    test: str
    wanted: str | float  # a time is in seconds since 1970

    def holds(self, document: Document) -> bool:
        value = document.get(self.field)
        if self.test == "exists":
            return (value is not None) == (self.wanted != "false")
        try:
            if self.field in _TIME_FIELDS:
                return _COMPARISONS[self.test](read_moment(value), self.wanted)
            if isinstance(value, int | float) and not isinstance(value, bool):
                return _COMPARISONS[self.test](value, float(self.wanted))
        except (GlycastError, ValueError):
            return self.test == "ne"
        return _COMPARISONS[self.test](value, self.wanted) if isinstance(value, str) else self.test == "ne"


class DocumentQuery(NamedTuple):
    """Which documents a request means, and how many of them at most."""

    conditions: tuple[FindCondition, ...] = ()
    limit: int | None = None  # its `count`

    @classmethod
    def from_parameters(cls, parameters: Iterable[tuple[str, str]]) -> "DocumentQuery":
        """A condition that is not understood is refused: left out, it would widen a deletion."""
        conditions, count = [], None
        for name, text in parameters:
            if name == "count":
                if not (text.isdecimal() and len(text) < 10):
                    raise GlycastError("count is not a whole number")
                count = int(text) or None
            elif name.startswith("find"):
                conditions.append(_condition(name, text))
        if len(conditions) > MOST_CONDITIONS:
            raise GlycastError(f"the query has over {MOST_CONDITIONS} conditions")
        return cls(tuple(conditions), count)

    def narrowed(self, field: str, wanted: str) -> "DocumentQuery":
        return self._replace(conditions=(*self.conditions, FindCondition(field, "eq", wanted)))

    def matches(self, document: Document) -> bool:
        return all(condition.holds(document) for condition in self.conditions)

    @property
    def since_s(self) -> float | None:
        """The earliest time that it asks for, if it names one."""
        bounds = (one.wanted for one in self.conditions if one.test in ("eq", "gt", "gte"))
        return max((bound for bound in bounds if isinstance(bound, float)), default=None)


def _condition(name: str, text: str) -> FindCondition:
    found = _FIND.fullmatch(name)
    if not found or (test := found[2] or "eq") not in (*_COMPARISONS, "exists"):
        raise GlycastError(f"{name:.60} is not understood; use $exists or one of ${', $'.join(_COMPARISONS)}")
    if found[1] not in _TIME_FIELDS or test == "exists":
        return FindCondition(found[1], test, text)
    # Apps leave the + of an offset unescaped, so it arrives as a space. Some ask from 0 or from 1970 for everything.
    is_epoch = text == "0" or text.startswith("1970-")
    return FindCondition(found[1], test, 0.0 if is_epoch else read_moment(re.sub(r"(T\S+) ", r"\1+", text)))
