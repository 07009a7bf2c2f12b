"""Which insulin a brand name or a word means."""

import re
from functools import lru_cache

from glycast.domain.events import PRIMING

# (pattern, kind, detail). The first match counts, so "ultralente" and "ultra-rapid" come before the words inside them.
_PRODUCTS = (
    ("glargin|lantus|toujeo|basaglar|semglee|rezvoglar", "basal", "glargine"),
    ("detemir|levemir", "basal", "detemir"),
    ("degludec|tresiba", "basal", "degludec"),
    ("icodec|awiqli", "basal", "icodec"),
    ("ultralente", "basal", "ultralente"),
    (r"\bnph\b|isophan|protaphan|insulatard|(humulin|novolin) [ni]\b", "basal", "nph"),
    ("afrezza|inhal|technosphere", "bolus", "inhaled"),
    ("fiasp|lyumjev|ultra.?rapid", "bolus", "ultra-rapid"),
    (r"regular|actrapid|(humulin|novolin) [rs]\b", "bolus", "regular"),
)
_RAPID_PRODUCTS = "novolog|novorapid|aspart|humalog|lispro|apidra|glulisin|admelog"
_INSULINS = (
    *_PRODUCTS,
    (r"\b(long|lang|slow|lent[ae]?\b)|basal|basis|depot|prolong|larga|verz(o|ö)gerung", "basal", ""),
    (_RAPID_PRODUCTS, "bolus", ""),
    (r"bolus|bolo|r[aá]pid|\bfast\b|fast.?act|short|schnell|kurz|meal|mahlzeit|correc|korrektur", "bolus", ""),
)
_PRIMING = r"\bprim(e|ed|ing)\b|(cannula|tub(e|ing)).?fill|^fill$|fill.?(cannula|tub)|air.?shot|safety.?test"
_LONG_ACTING = r"^(basal|long)( insulin)?$|(long|intermediate).?acting"


@lru_cache(maxsize=256)
def insulin_named(text: str) -> tuple[str, str] | None:
    """Returns the event kind and detail of the insulin that the text names, or None if it names none."""
    lowered = text.lower()
    return next(((kind, detail) for pattern, kind, detail in _INSULINS if re.search(pattern, lowered)), None)


@lru_cache(maxsize=256)
def dose_as_taken(kind: str, detail: str) -> tuple[str, str]:
    """The kind and detail of a `bolus` or `basal`, corrected where its lower-case detail says what it really was.

    Only a product's name or an unmistakable phrase overrules the kind: a bolus noted "long walk" stays a bolus.
    """
    if re.search(_PRIMING, detail):
        return "bolus", PRIMING
    for pattern, named_kind, named_detail in _PRODUCTS:
        if re.search(pattern, detail):
            # "Regular" on a basal dose more likely means "the usual one" than regular insulin.
            if kind == "basal" and detail == "regular":
                break
            # Among long-acting insulins the model singles out only NPH, so other names can stay as they were sent.
            is_told_apart = named_kind == "bolus" or named_detail == "nph"
            return named_kind, named_detail if is_told_apart else detail
    if re.search(_RAPID_PRODUCTS, detail):
        return "bolus", detail
    return "basal" if re.search(_LONG_ACTING, detail) else kind, detail
