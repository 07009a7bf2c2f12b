"""How each person's training went, as a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError

_DATA = ("from", "to", "readings", "inputs")
_VALIDATION = ("rmse_mg_dl", "rmse_of_average_mg_dl", "explained_pct")
_HEADER = ("person", "status", "method", "timezone", *_DATA, *_VALIDATION, "seconds", "problem")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class MemberOutcome(NamedTuple):
    """How one person's training ended: a row of the summary."""

    person: str
    status: str  # trained, kept, failed or waiting
    manifest: Mapping[str, Any] | None = None
    seconds: float | None = None
    problem: str = ""


def check_summary_path(path: Path) -> None:
    if path.exists() and not re.match(rb"\W*person\W+status\W+method", path.read_bytes()):  # even re-saved
        raise GlycastError(f"{path} exists and is not a cohort's summary; choose another folder for --out")


def _cell(value: object) -> object:
    """Quotes text such as =1+1, which a spreadsheet would otherwise run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _row(outcome: MemberOutcome) -> list[object]:
    manifest = outcome.manifest or {}
    facts = [manifest.get("method"), manifest.get("timezone"), *map(manifest.get("data", {}).get, _DATA)]
    scores = map(manifest.get("validation", {}).get, _VALIDATION)
    return [_cell(value) for value in (outcome.person, outcome.status, *facts, *scores, *outcome[-2:])]


def write_summary(outcomes: Iterable[MemberOutcome], path: Path) -> None:
    draft = path.with_name(f".{path.name}")
    with draft.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        csv.writer(file).writerows([_HEADER, *map(_row, outcomes)])
    draft.replace(path)
