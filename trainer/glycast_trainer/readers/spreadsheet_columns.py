"""What each column of a home-made spreadsheet holds, from its name, its cells and --column."""

import re
from collections.abc import Mapping

from glycast.feeds.insulins import insulin_named
from glycast_trainer.readers.common import words
from glycast_trainer.readers.common.numbers import (
    HIGH_WORDS,
    LOW_WORDS,
)
from glycast_trainer.readers.common.table import Table
from glycast_trainer.readers.common.text import folded

Roles = dict[str, list[int]]
AMOUNT_ROLES = (
    "glucose",
    "cgm",
    "fingerstick",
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
)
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


def role_named(name: str) -> str | None:
    """For a folded header, or the label of a row where each row is one event."""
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


def checked_roles(table: Table, given: Mapping[str, str]) -> Roles:
    """Without the columns whose cells belie their name, such as a `Time` of "breakfast"."""
    roles: Roles = {}
    for role, indices in (header_roles(table, given) or {}).items():
        for index in indices:
            filled = [cell for _, cells in table.rows[:2000] if (cell := cells[index].strip())]
            has_numbers = any(re.search(r"\d", cell) or folded(cell) in LOW_WORDS | HIGH_WORDS for cell in filled)
            is_weekday = role == "date" and filled and max(map(len, filled)) < 5
            if role in given or role in ("type", "unit") or not filled or (has_numbers and not is_weekday):
                roles.setdefault(role, []).append(index)
            elif role == "insulin":
                roles.setdefault("unit" if table.names[index] == "units" else "type", []).append(index)
    return roles
