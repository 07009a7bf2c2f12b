"""Finds which insulin a text names, in any language. The brand names come from glycast.domain.insulins."""

from functools import lru_cache
from typing import NamedTuple

from glycast.domain.events import PRIMING
from glycast.domain.insulins import dose_as_taken, insulin_named
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.words import read_phrase


class Insulin(NamedTuple):
    """The kind and detail of a dose's event."""

    kind: str
    detail: str = ""


def brand_in(text: str) -> Insulin | None:
    """Recognises only a product's name, such as Lantus, so it is safe for text that may not be about insulin."""
    words = folded(text[:200])
    named = insulin_named(words) if "product" in read_phrase(words).meanings or "lin " in words else None
    return Insulin(*named) if named and dose_as_taken("", words)[0] else None


@lru_cache(maxsize=1024)
def insulin_in(text: str) -> Insulin | None:
    """Reads text that is known to describe an insulin, where even "slow" or "meal" says which one it is."""
    meanings = read_phrase(text).meanings
    if "priming" in meanings:
        return Insulin("bolus", PRIMING)
    if brand := brand_in(text):
        return brand
    if meanings & {"basal", "long", "slow"}:
        return Insulin("basal", "nph" if "cloudy" in meanings else "")
    named = insulin_named(folded(text[:200]))
    if meanings & {"bolus", "rapid", "quick", "meal", "correction", "extended", "immediate"}:
        return Insulin(*named) if named and named[0] == "bolus" else Insulin("bolus")
    return Insulin(*named) if named and named[1] else None
