"""Recognises two insulins under bare headings, such as `Fast` and `Slow`, or `Short` beside `Lantus`.

Alone, `Fast` may be a fasting reading and `Slow` a sort of carbs. When both are there, they are a pen's doses.
"""

from collections.abc import Iterable, Sequence

from glycast_trainer.readers.common.doses import insulin_in
from glycast_trainer.readers.common.options import DOSE_ROLES
from glycast_trainer.readers.spreadsheet.columns import Column

_HIGHEST_MIDDLE_U = {"bolus": 40.0, "basal": 80.0}


def read_as_doses(columns: Sequence[Column]) -> None:
    """Gives these columns the roles bolus and basal, but only if all of them look like doses."""
    bare = [column for column in columns if column.heading.twin and column.numbers and not column.is_given]
    named = [column for column in columns if column.role in DOSE_ROLES]
    kinds = _kinds(column.heading.twin or column.role or column.heading.role for column in columns)
    if kinds == {"bolus", "basal"} and all(_may_be_doses(column, named) for column in bare):
        for column in bare:
            column.role = column.heading.twin
            column.heading = column.heading._replace(role=column.role, is_weak=False, insulin=insulin_in(column.title))


def _kinds(roles: Iterable[str]) -> set[str]:
    return {"basal" if role == "basal" else "bolus" for role in roles if role in DOSE_ROLES}


def _may_be_doses(column: Column, named: Sequence[Column]) -> bool:
    """Whether the numbers look like a pen's half units, and no clearer heading already holds this insulin."""
    is_taken = any(
        _kinds([other.role]) == {column.heading.twin}
        and other.heading.meal == column.heading.meal
        and other.meanings.isdisjoint({"correction", "total"})
        for other in named
    )
    is_like_doses = column.is_in_steps_of(0.5) and column.middle <= _HIGHEST_MIDDLE_U[column.heading.twin]
    return is_like_doses and not column.is_text and not is_taken
