"""JSON as a run of objects: an array, one object a line, or several such pasted together."""

import json
import re
from collections.abc import Iterator
from typing import Any

from glycast.errors import GlycastError

Document = dict[str, Any]

# Whatever stands between objects, with the comments and code fences that come with copying and pasting.
_BETWEEN = re.compile(r"(?:[\s,\[\]]+|(?://|```)[^\r\n]*)*")
_WRAPPERS = ("result", "data", "entries", "treatments", "profile", "profiles", "events")


def is_json(sample: str) -> bool:
    return sample.startswith("{", _skip(sample, 0)) or re.fullmatch(r"\s*\[\s*\]\s*", sample) is not None


def is_one_line(text: str) -> bool:
    return not re.search(r"[\r\n]", text[: 2**16].strip())


def documents(text: str) -> Iterator[tuple[int, Document]]:
    """Each with its line, or with its position where the text is all one line. Only one is in memory at a time."""
    decode, by_position = json.JSONDecoder(strict=False).raw_decode, is_one_line(text)
    line_end = "\n" if "\n" in text else "\r"
    line, counted_to, count, start = 1, 0, 0, _skip(text, 0)
    while start < len(text):
        line, counted_to = line + text.count(line_end, counted_to, start), start
        try:
            value, end = decode(text, start)
        except (ValueError, RecursionError):
            raise GlycastError(
                f"the JSON at line {line} is damaged, cut short or not UTF-8; download it again"
            ) from None
        for document in _unwrapped(value):
            count += 1
            yield count if by_position else line, document
        start = _skip(text, end)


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
