"""Reads JSON as a sequence of objects: an array, one object on each line, or several of those pasted together."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, repeat
from operator import itemgetter
from typing import Any

from glycast.domain.errors import GlycastError

Document = dict[str, Any]

# Matches the text between objects, including the comments and code fences that copying and pasting brings along.
_BETWEEN = re.compile(r"(?:[\s,\[\]]+|(?://|```)[^\r\n]*)*")
_BATCH_CHARS = 2**17
_WRAPPERS = ("result", "data", "entries", "treatments", "profile", "profiles", "events")


def is_json(sample: str) -> bool:
    return sample.startswith("{", _skip(sample, 0)) or re.fullmatch(r"\s*\[\s*\]\s*", sample) is not None


def is_one_line(text: str) -> bool:
    return not re.search(r"[\r\n]", text[: 2**16].strip())


def documents(text: str) -> Iterator[tuple[int, Document]]:
    """Yields each object with its line number, or its position if the text is one line. Few are in memory at once."""
    found = chain.from_iterable(_batches(text))
    return enumerate(map(itemgetter(1), found), 1) if is_one_line(text) else found


def _batches(text: str) -> Iterator[Iterable[tuple[int, Document]]]:
    decoder, line_end = json.JSONDecoder(strict=False), "\n" if "\n" in text else "\r"
    line, counted_to, one_by_one_to, start = 1, 0, 0, _skip(text, 0)
    while start < len(text):
        line, counted_to = line + text.count(line_end, counted_to, start), start
        if start >= one_by_one_to:
            end = text.rfind("}", start, start + _BATCH_CHARS) + 1
            if flat := _flat_objects(batch := text[start:end], decoder):
                between = map(str.count, batch.split("{")[1:], repeat(line_end)) if line_end in batch else repeat(0)
                yield zip(accumulate(between, initial=line), flat, strict=False)
                start = _skip(text, end)
                continue
            one_by_one_to = start + _BATCH_CHARS
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            raise GlycastError(
                f"the JSON at line {line} is damaged, cut short or not UTF-8; download it again"
            ) from None
        yield zip(repeat(line), _unwrapped(value))
        start = _skip(text, end)


def _flat_objects(batch: str, decoder: json.JSONDecoder) -> list[Document]:
    """Parses many objects at once, which is three times as fast. Gives [] if any is nested, as lines would be off."""
    try:
        values = decoder.decode(f"[{batch}]")
    except (ValueError, RecursionError):
        return []
    is_flat = len(values) == batch.count("{") and set(map(type, values)) == {dict} and "[" not in batch
    return values if is_flat else []


def _skip(text: str, start: int) -> int:
    between = _BETWEEN.match(text, start)
    return between.end() if between else start


def _unwrapped(value: Any) -> list[Document]:
    if not isinstance(value, dict):
        return []
    if value.keys().isdisjoint(_WRAPPERS):
        return [value]
    lists = [value[name] for name in _WRAPPERS if isinstance(value.get(name), list)]
    return [item for items in lists for item in items if isinstance(item, dict)] if lists else [value]
