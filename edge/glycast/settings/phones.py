"""What a [[notify]] table says of a phone, whatever its service."""

from collections.abc import Sequence
from dataclasses import dataclass

from glycast.domain.answerers import MAX_NAME_CHARS, answerer_name
from glycast.settings import ALERT_KINDS, Settings, SettingsSection
from glycast.settings.table_person import fed_person

LONGEST_WAIT_MIN = 240  # before a phone rings that is to ring only if nobody answers
# An alert falls silent when a graver one takes over, so whoever wants the lesser must get the graver.
_GRAVER = {"low_soon": {"low"}, "high_soon": {"high", "urgent_high"}, "high": {"urgent_high"}}
# The kinds that came after release 0.2.0, each with the older kind that shows a wish to hear of it.
_NEWER = {"urgent_high": "high", "missed_low": "low", "check_insulin": "check_dose"}


@dataclass(frozen=True, slots=True)
class NotifyOptions:
    """Which alerts go to a target, when, and how loudly."""

    person: str = "me"
    after_min: float = 0.0
    repeat_min: float = 5.0
    kinds: frozenset[str] = frozenset(ALERT_KINDS)
    loud: frozenset[str] | None = None  # the kinds that are loud; if None, each alert decides
    name: str = "the phone"  # whom the alert log and the other phones are told that it is


def read_options(table: SettingsSection, settings: Settings) -> NotifyOptions:
    usual, kinds, loud = NotifyOptions(), _kinds(table, "kinds"), _kinds(table, "loud")
    person = fed_person(table, settings)
    return NotifyOptions(
        person=person,
        name=_name(table, tables_of(person, settings)),
        after_min=table.number("after_min", usual.after_min, 0, LONGEST_WAIT_MIN, "minutes"),
        repeat_min=table.number("repeat_min", usual.repeat_min, 1, 60, "minutes"),
        kinds=usual.kinds if kinds is None else _with_graver(kinds) | _newer_kinds(kinds),
        loud=None if loud is None else _with_graver(loud),
    )


def tables_of(person: str, settings: Settings) -> list[str]:
    """The names of this person's [[notify]] tables."""
    return [table.name for table in settings.phones_of(person).values()]


def _name(table: SettingsSection, own_tables: Sequence[str]) -> str:
    """A phone with no name is known by its place among the person's phones."""
    if len(name := table.text("name", "").strip()) > MAX_NAME_CHARS:
        raise table.error("name", f"must have at most {MAX_NAME_CHARS} characters")
    is_one_of_several = len(own_tables) > 1 and table.name in own_tables
    return answerer_name(name) or (f"phone {own_tables.index(table.name) + 1}" if is_one_of_several else "the phone")


def _kinds(table: SettingsSection, key: str) -> Sequence[str] | None:
    if (kinds := table.texts(key)) is None:
        return None
    if unknown := [kind for kind in kinds if kind not in ALERT_KINDS]:
        raise table.error(key, f"holds {unknown[0]!r}; the kinds are {', '.join(ALERT_KINDS)}")
    return kinds


def _with_graver(kinds: Sequence[str]) -> frozenset[str]:
    return frozenset({"urgent_low", *kinds}.union(*(_GRAVER.get(kind, ()) for kind in kinds)))


def _newer_kinds(kinds: Sequence[str]) -> set[str]:
    """A list that names none of the newer kinds may be older than they are, and then it has not turned them down."""
    if not _NEWER.keys().isdisjoint(kinds):
        return set()
    return {newer for newer, older in _NEWER.items() if older in _with_graver(kinds)}
