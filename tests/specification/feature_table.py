"""Writes the manual's table of features from their descriptions in the code. Run it after changing a feature."""

import ast
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from glycast.model.features import table

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "bundle-networks.md"
_BETWEEN_MARKS = re.compile(r"(?<=feature_table\.py\. -->\n).*(?=<!-- The end of the table)", re.DOTALL)
_DESCRIPTION = re.compile(r"(.+?) \(([^()]+)\): (.+)")


class Feature(NamedTuple):
    group: str
    items: range  # within the group
    name: str
    meaning: str
    unit: str
    formula: str


def _descriptions():
    """The text under each field, by class and field. Python keeps no such text, so it is read from the source."""
    classes = [node for node in ast.parse(Path(table.__file__).read_text()).body if isinstance(node, ast.ClassDef)]
    return {
        (owner.name, field.target.id): text.value.value
        for owner in classes
        for field, text in pairwise(owner.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def features():
    descriptions = _descriptions()
    for group, kind in table.Features.__annotations__.items():
        owner, names = (kind, kind.__annotations__) if isinstance(kind, type) else (table.Features, [group])
        for name in names:
            described = _DESCRIPTION.fullmatch(descriptions.get((owner.__name__, name), ""))
            if not described:
                raise ValueError(f'describe {name} in {table.__file__}, as """Meaning (unit): formula"""')
            columns = owner.columns(name)
            start = columns.start if owner is kind else 0
            yield Feature(group, range(start, start + columns.stop - columns.start), name, *described.groups())


def fresh_page():
    lines = ["", "| Group | Items | Name | Meaning | Unit | Formula |", "|---|---|---|---|---|---|"]
    for group, items, name, meaning, unit, formula in features():
        place = items[0] if len(items) == 1 else f"{items[0]} to {items[-1]}"
        lines.append(f"| `{group}` | {place} | `{name}` | {meaning} | {unit} | `{formula}` |")
    return _BETWEEN_MARKS.sub(lambda _: "\n".join(lines) + "\n\n", PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(fresh_page(), encoding="utf-8")
