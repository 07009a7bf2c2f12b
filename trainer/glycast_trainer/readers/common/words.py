"""Looks up what the words of a heading or a cell mean, in the table words.toml.

Most meanings explain themselves. `filler` words change nothing. `quick` and `slow` describe an insulin only next to a
word for insulin, or next to the other insulin's column. `reading`, `value` and `amount` say that there is a number, but
not of what. The words after a `purpose` word say what an amount is for. `product` is an insulin's brand name.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from glycast.domain.insulins import dose_as_taken
from glycast_trainer.readers.common.text import folded

Meanings = frozenset[str]

ENGLISH = "english"
_LONGEST_PHRASE_WORDS = 4
_LONGEST_WORD = 40
_SHORTEST_PART = 3  # the shortest part of a compound word; shorter ones would match almost anywhere
_SHORT_PARTS = {"bg", "bz", "kh", "id"}
_ENDINGS = ("", "s", "e", "n", "en", "er", "es", "em", "et", "a", "o", "i", "y", "t")


class Phrase(NamedTuple):
    """A text, word by word."""

    words: tuple[Meanings, ...]  # the meanings of each known word, in order
    unknown: tuple[str, ...]

    @property
    def meanings(self) -> Meanings:
        return frozenset().union(*self.words)


@lru_cache(maxsize=4096)
def read_phrase(text: str, language: str = ENGLISH) -> Phrase:
    """Looks up each word. A word is known only if all of it is made of known parts. Numbers are ignored."""
    tokens = folded(text[:200].replace("mg%", "mg/dl").replace("%", " percent ")).split()
    known: list[Meanings] = []
    unknown: list[str] = []
    while tokens:
        spans = range(min(len(tokens), _LONGEST_PHRASE_WORDS), 0, -1)
        if span := next((span for span in spans if "".join(tokens[:span]) in _vocabulary()), 0):
            known.append(_meanings("".join(tokens[:span]), language))
        else:
            for word in re.findall(r"\D+", tokens[0]):
                if parts := _parts(word):
                    known += (_meanings(part, language) for part in parts)
                elif dose_as_taken("", word)[0]:
                    known.append(frozenset({"product"}))
                else:
                    unknown.append(word)
        del tokens[: span or 1]
    return Phrase(tuple(known), tuple(unknown))


@lru_cache(maxsize=4096)
def mentions(text: str) -> Meanings:
    """Finds every meaning in the text, even inside unknown words. That suits a vendor's few, distinct headings."""
    tokens, found = folded(text[:200]).split(), set[str]()
    for place, token in enumerate(tokens):
        run = "".join(tokens[place : place + _LONGEST_PHRASE_WORDS])[:_LONGEST_WORD]
        whole = ("".join(tokens[place:end]) for end in range(place + 1, place + 1 + _LONGEST_PHRASE_WORDS))
        inside = (run[start:end] for start in range(len(token)) for end in range(start + 5, len(run) + 1))
        for word in (*whole, *inside, *_parts(token)):
            found.update(*_vocabulary().get(word, {}).values())
    return frozenset(found)


def is_word(text: str, meaning: str) -> bool:
    """Whether the whole text is one of the words for this meaning, in any language."""
    return any(meaning in meanings for meanings in _vocabulary().get(folded(text[:60]).replace(" ", ""), {}).values())


def language_of(headings: Iterable[str]) -> str:
    """Returns the language whose vocabulary covers the most words of these headings."""
    votes = Counter({ENGLISH: 0})
    for heading in headings:
        for token in folded(heading[:200]).split():
            votes.update(language for part in _parts(token) for language in _vocabulary()[part])
    return votes.most_common(1)[0][0]


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    """Returns the month, from 1 to 12, for a folded name or abbreviation."""
    return next((number for start, number in _month_starts() if word.startswith(start)), None)


def _meanings(word: str, language: str) -> Meanings:
    by_language = _vocabulary()[word]
    return frozenset(by_language.get(language) or next(iter(by_language.values())))


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    """Splits a word into known words, preferring long ones. Returns () if any part of it is unknown."""
    return (word,) if word in _vocabulary() else _compound(word) if len(word) <= _LONGEST_WORD else ()


@lru_cache(maxsize=4096)
def _compound(word: str) -> tuple[str, ...]:
    for end in range(len(word), 1, -1):
        head = word[:end]
        if head not in _vocabulary() or (end < _SHORTEST_PART and head not in _SHORT_PARTS):
            continue
        for ending in _ENDINGS if end > _SHORTEST_PART else ("", "s"):
            if word[end:] == ending:
                return (head,)
            if word.startswith(ending, end) and (rest := _compound(word[end + len(ending) :])):
                return (head, *rest)
    return ()


@cache
def _table() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))


@cache
def _vocabulary() -> dict[str, dict[str, set[str]]]:
    """For each word, folded and without spaces: its meanings in each language that has it."""
    vocabulary: dict[str, dict[str, set[str]]] = {}
    for language, meanings in _table().items():
        for meaning, listed in meanings.items():
            for word in listed.split(",") if meaning != "months" else ():
                vocabulary.setdefault(folded(word).replace(" ", ""), {}).setdefault(language, set()).add(meaning)
    return vocabulary


@cache
def _month_starts() -> list[tuple[str, int]]:
    """Lists the abbreviations longest first, so that Finnish `marras` is read as November and not March."""
    starts = {
        folded(start): number
        for meanings in _table().values()
        for number, month in enumerate(meanings.get("months", "").split(","), 1)
        for start in month.split("|")
        if start
    }
    return sorted(starts.items(), key=lambda item: -len(item[0]))
