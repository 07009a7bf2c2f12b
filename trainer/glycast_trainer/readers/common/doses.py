"""Which insulin a file's words name, in any language. The brands are those that every way into glycast knows."""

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
    """Only by a product's name, such as Lantus, which cannot mean anything else."""
    words = folded(text[:200])
    named = insulin_named(words) if "product" in read_phrase(words).meanings or "lin " in words else None
    return Insulin(*named) if named and dose_as_taken("", words)[0] else None


@lru_cache(maxsize=1024)
def insulin_in(text: str) -> Insulin | None:
    """For text that is known to describe an insulin, where even "slow" or "meal" says which."""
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
