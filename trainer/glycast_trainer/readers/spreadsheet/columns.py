"""What each column of a home-made spreadsheet holds, from its name, its cells and --column."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from glycast.errors import GlycastError
from glycast.feeds.insulins import insulin_named
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.numbers import (
    HIGH_WORDS,
    LOW_WORDS,
)
from glycast_trainer.readers.common.table import MISSING, Table
from glycast_trainer.readers.common.text import folded

Roles = dict[str, list[int]]
READING_ROLES = ("glucose", "cgm", "fingerstick")
AMOUNT_ROLES = (
    *READING_ROLES,
    "carbs",
    "bolus",
    "basal",
    "basal_rate",
    "insulin",
    "exercise",
    "value",
)

# Figures worked out from the events, settings, and readings taken at some other time than the row's.
_NOT_AN_EVENT = (
    rf"{words.TOTAL}|\b(avg|average|mean|max|iob|cob|isf|icr|delta|trend|change|steps|after|post|nach|apres|despues)\b"
    r"|mittel|durchschnitt|moyen|promedio|target|\bziel|cible|objetivo|\bratio|fa[ck]t(or|eur)|on board|activ[eo] ins"
    r"|insulin[ae]? activ|[kc]eton|a1c|sensitiv|predict|forecast|suggest|recommend|cholest|calori|kcal"
    r"|tablet|sugars? g$|zucker g$|\bmg$|metformin|medi[ck]|\b(km|miles|distance|zone)\b|timezone"
)
_FOOD = "meal|food|snack|mahlzeit|essen|repas|comida"
_OF_FOOD_OR_SPORT = f"{_FOOD}|{words.CARBS}|{words.EXERCISE}"
_NAMED = (
    ("type", words.TYPE + r"|^(event|ereignis|evenement|evento)$"),
    ("unit", r"^(unit|einheit|unite|unidad)$|(glucose|bg) units?$"),
    ("basal_rate", r"basal ?rate|\b(u|ie|ui) h\b|debit basal|tasa basal"),
    ("insulin", r"insulin|bolus|bolo"),
    ("carbs", words.CARBS),
    ("glucose", words.GLUCOSE),
    ("exercise", words.EXERCISE),
    ("insulin", words.INSULIN + "|correc|korrektur"),
    ("value", r"^(value|wert|messwert|valeur|valor|amount|menge|level|result)$"),
    ("stamp", words.STAMP + r"|^(ts|when|created at)$"),
    ("date", f"{words.DATE}|{words.DAY}"),
    ("time", words.CLOCK),
)


class Layout(NamedTuple):
    date: int
    amounts: dict[int, list[tuple[str, int]]]  # roles and columns, under the column of their time of day, or MISSING
    label: int  # the column that names a row's kind of event or insulin
    unit: int


def lay_out(table: Table, given: Mapping[str, str]) -> Layout:
    roles = _checked_roles(table, given)
    amounts = [(role, column) for role in AMOUNT_ROLES for column in roles.get(role, ())]
    clocks = sorted(roles.get("time", ())) if "date" in roles else []
    dates = roles["date"] if clocks else roles.get("stamp") or roles.get("date") or roles.get("time")
    if not dates or not amounts:
        raise GlycastError("no columns hold both times and amounts; name them, as in --column date=NAME")
    labels = [column for column in roles.get("type", ()) if not re.search(_OF_FOOD_OR_SPORT, table.names[column])]
    return Layout(dates[0], _by_clock(amounts, clocks), next(iter(labels), MISSING), roles.get("unit", [MISSING])[0])


def _by_clock(amounts: list[tuple[str, int]], clocks: list[int]) -> dict[int, list[tuple[str, int]]]:
    """A logbook with a row a day has a time column for each meal, either before or after that meal's amounts."""
    grouped: dict[int, list[tuple[str, int]]] = {}
    leads = bool(clocks) and clocks[0] < min(column for _, column in amounts)
    for role, column in amounts:
        beside = (
            [c for c in reversed(clocks) if c < column] if leads else [c for c in clocks if c > column] or clocks[-1:]
        )
        grouped.setdefault(next(iter(beside), MISSING), []).append((role, column))
    # "Start" and "End" with all the amounts after them: the first is when it happened.
    return {clocks[0]: amounts} if clocks and len(grouped) == 1 else grouped


def label_role(label: str) -> str:
    """For a sheet in which each row is one event; empty for a label such as "weight"."""
    role = role_named(label) or ("carbs" if re.fullmatch(_FOOD, label) else "")
    return role if role in AMOUNT_ROLES and role != "value" else ""


@lru_cache(maxsize=1024)
def role_named(name: str) -> str | None:
    """For a folded name."""
    if re.search(_NOT_AN_EVENT, name) and not re.search(f"^({words.STAMP})", name):
        return None
    role = next((role for role, pattern in _NAMED if re.search(pattern, name)), None)
    if role == "glucose":
        return "cgm" if re.search(words.SENSOR, name) else "fingerstick" if re.search(words.METER, name) else role
    if (
        role in ("insulin", None)
        and (named := insulin_named(name))
        and not re.search(r"^(long|lang)\w{3}|\bid\b", name)
    ):
        return named[0] if role or named[1] or re.search("acting|basal|basis|rapid|log$|lent|long$", name) else None
    return role


def header_roles(table: Table, given: Mapping[str, str]) -> Roles | None:
    """None unless this is a header, with a time and at least one amount."""
    roles: Roles = {}
    for role, label in given.items():
        found = [index for index, name in enumerate(table.names) if name == folded(label)]
        if not found and not (label.isdecimal() and 1 <= int(label) <= len(table.names)):
            return None
        roles[role] = found[:1] or [int(label) - 1]
    taken = {index for indices in roles.values() for index in indices}
    for index, name in enumerate(table.names):
        if index not in taken and (named := role_named(name)) and named not in given:
            roles.setdefault(named, []).append(index)
    if given.keys() & {"date", "time"}:
        roles.pop("stamp", None)
    return roles if roles.keys() & {"stamp", "date", "time"} and roles.keys() & set(AMOUNT_ROLES) else None


def _checked_roles(table: Table, given: Mapping[str, str]) -> Roles:
    """Without the columns whose cells belie their name, such as a `Time` of "breakfast"."""
    roles: Roles = {}
    for role, indices in (header_roles(table, given) or {}).items():
        for index in indices:
            filled = [cell for _, cells in table.rows[:2000] if (cell := cells[index].strip())]
            has_numbers = any(re.search(r"\d", cell) or folded(cell) in LOW_WORDS | HIGH_WORDS for cell in filled)
            is_weekday = role == "date" and filled and max(map(len, filled)) < 5
            is_clock = filled and all(re.match(r"\d\d?:\d\d", cell) for cell in filled)
            if is_clock and role not in ("exercise", *given) and re.search(words.CLOCK, table.names[index]):
                roles.setdefault("time", []).append(index)
            elif role in given or role in ("type", "unit") or not filled or (has_numbers and not is_weekday):
                roles.setdefault(role, []).append(index)
            elif role == "insulin":
                roles.setdefault("unit" if table.names[index] == "units" else "type", []).append(index)
    return roles
