"""Nightscout's queries, as in ?find[created_at][$gte]=2026-03-01&count=10."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.formats.timestamps import read_moment
from glycast.integrations.nightscout.client import Document

MOST_CONDITIONS = 30  # a list for $in counts as one
# An entry's dateString is made here from its `date`. Trio's `date` has a fraction of a millisecond, and the text by
# which it deletes may have been rounded the other way. This allows for a millisecond, and for a float's own error.
DATE_STRING_SLACK_S = 0.0015
_TIME_FIELDS = ("date", "dateString", "sysTime", "created_at", "timestamp", "startDate", "mills")
_FIND = re.compile(
    r"find(?:\[\$and\]\[\d+\]|\[\$or\]\[(?P<alternative>\d{1,9})\])?"
    r"\[(?P<field>\w+)\](?:\[\$(?P<test>eq|ne|gte?|lte?|exists)\]|(?P<in_list>\[\$in\](?:\[\d*\])?))?"
)
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    **{name: getattr(operator, name.replace("te", "e")) for name in ("eq", "ne", "gt", "gte", "lt", "lte")},
    "in": lambda value, wanted: value in wanted,
}


class FindCondition(NamedTuple):
    """One find[field][$test]=wanted."""

    field: str
    test: str
    wanted: str | float | tuple[str | float, ...]  # a time is in seconds since 1970; only "in" has a tuple

    def holds(self, document: Document) -> bool:
        value, wanted = document.get(self.field), self.wanted
        if self.test == "exists":
            return (value is not None) == (wanted == "true")
        try:
            if self.field == "dateString" and self.test == "eq" and isinstance(wanted, float):
                return abs(read_moment(value) - wanted) < DATE_STRING_SLACK_S
            if self.field in _TIME_FIELDS:
                return _COMPARISONS[self.test](read_moment(value), wanted)
            if isinstance(value, int | float) and not isinstance(value, bool):
                return _COMPARISONS[self.test](
                    value, map(float, wanted) if isinstance(wanted, tuple) else float(wanted)
                )
        except (GlycastError, ValueError):
            return self.test == "ne"
        return _COMPARISONS[self.test](value, wanted) if isinstance(value, str) else self.test == "ne"


class DocumentQuery(NamedTuple):
    """Which documents a request means, and how many of them at most."""

    conditions: tuple[FindCondition, ...] = ()  # all must hold
    limit: int | None = None  # its `count`
    alternatives: tuple[tuple[FindCondition, ...], ...] = ()  # its $or: if there are any, one must also hold whole

    @classmethod
    def from_parameters(cls, parameters: Iterable[tuple[str, str]]) -> "DocumentQuery":
        """A condition that is not understood is refused: left out, it would widen a deletion."""
        groups: dict[int | None, list[FindCondition]] = defaultdict(list)  # by their number under $or
        count = None
        for name, text in parameters:
            if name == "count":
                if not (text.isdecimal() and len(text) < 10):
                    raise GlycastError("count is not a whole number")
                count = int(text) or None
            elif name.startswith("find"):
                alternative, condition = _read_condition(name, text)
                groups[alternative].append(condition)
        joined = {alternative: _with_lists_joined(group) for alternative, group in groups.items()}
        if sum(map(len, joined.values())) > MOST_CONDITIONS:
            raise GlycastError(f"the query has over {MOST_CONDITIONS} conditions")
        return cls(joined.pop(None, ()), count, tuple(joined.values()))

    def narrowed(self, field: str, wanted: str) -> "DocumentQuery":
        return self._replace(conditions=(*self.conditions, FindCondition(field, "eq", wanted)))

    def matches(self, document: Document) -> bool:
        def all_hold(conditions: Iterable[FindCondition]) -> bool:
            return all(condition.holds(document) for condition in conditions)

        return all_hold(self.conditions) and (not self.alternatives or any(map(all_hold, self.alternatives)))

    def check_for_deletion(self) -> None:
        """Refuses a query that could delete everything. Readings are kept without the app's own fields, so an
        alternative such as "its id is not X" would match them all."""
        if not self.conditions and not self.alternatives:
            raise GlycastError("say which documents to delete, by an id or with find[...]")
        if not all(any(one.test in ("eq", "in") for one in alternative) for alternative in self.alternatives):
            raise GlycastError("in a deletion, each alternative of $or must name a value, with $eq or $in")

    @property
    def fields(self) -> set[str]:
        """Those that any condition names."""
        return {one.field for group in (self.conditions, *self.alternatives) for one in group}

    @property
    def since_s(self) -> float | None:
        """The earliest time that a matching document can have, if the query sets one."""
        bounds = (one.wanted for one in self.conditions if one.test in ("eq", "in", "gt", "gte"))
        least = (min(bound) if isinstance(bound, tuple) else bound for bound in bounds)
        since_s = max((bound for bound in least if isinstance(bound, float)), default=None)
        has_slack = any(one[:2] == ("dateString", "eq") for one in self.conditions)
        return since_s - DATE_STRING_SLACK_S if since_s and has_slack else since_s


def _read_condition(name: str, text: str) -> tuple[int | None, FindCondition]:
    """Returns the number of the condition's alternative under $or, or None, and the condition."""
    if not (found := _FIND.fullmatch(name)):
        raise GlycastError(f"{name:.60} is not understood; use $exists or one of ${', $'.join(_COMPARISONS)}")
    field, test = found["field"], "in" if found["in_list"] else found["test"] or "eq"
    if test == "exists" and text not in ("true", "false"):
        raise GlycastError(f"{name:.60} is true or false")
    wanted = _time_s(text) if field in _TIME_FIELDS and test != "exists" else text
    return int(found["alternative"]) if found["alternative"] else None, FindCondition(field, test, wanted)


def _time_s(text: str) -> float:
    """Apps leave the + of an offset unescaped, so it arrives as a space. Some ask from 0 or 1970 for everything."""
    if text == "0" or text.startswith("1970-"):
        return 0.0
    return read_moment(re.sub(r"(:\d\d(?:\.\d+)?) ", r"\1+", text))


def _with_lists_joined(conditions: Iterable[FindCondition]) -> tuple[FindCondition, ...]:
    """Each value of a list for $in comes as a parameter of its own."""
    others: list[FindCondition] = []
    lists: dict[str, list[Any]] = defaultdict(list)
    for condition in conditions:
        if condition.test == "in":
            lists[condition.field].append(condition.wanted)
        else:
            others.append(condition)
    return (*others, *(FindCondition(field, "in", tuple(values)) for field, values in lists.items()))
