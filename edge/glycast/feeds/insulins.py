"""Which insulin a brand name or a word means."""

import re
from functools import lru_cache

# The first match counts, so "ultralente" and "ultra-rapid" come before the words inside them.
_INSULINS = (
    ("glargin|lantus|toujeo|basaglar|semglee", "basal", "glargine"),
    ("detemir|levemir", "basal", "detemir"),
    ("degludec|tresiba", "basal", "degludec"),
    ("ultralente", "basal", "ultralente"),
    (r"\bnph\b|isophan|protaphan|insulatard|(humulin|novolin) [ni]\b", "basal", "nph"),
    ("fiasp|lyumjev|ultra.?rapid", "bolus", "ultra-rapid"),
    (r"regular|actrapid|(humulin|novolin) [rs]\b", "bolus", "regular"),
    (r"\b(long|lang|slow|lent[ae]?\b)|basal|basis|depot|prolong|larga|verz(o|ö)gerung", "basal", ""),
    ("novolog|aspart|humalog|lispro|apidra|admelog", "bolus", ""),
    (r"bolus|bolo|r[aá]pid|\bfast\b|fast.?act|short|schnell|kurz|meal|mahlzeit|correc|korrektur", "bolus", ""),
)


@lru_cache(maxsize=256)
def insulin_named(text: str) -> tuple[str, str] | None:
    """An event's kind and detail, or None if the text names no insulin."""
    lowered = text.lower()
    return next(((kind, detail) for pattern, kind, detail in _INSULINS if re.search(pattern, lowered)), None)
