"""The documents in a request's body."""

import json
import math
import re
import zlib
from collections.abc import Sequence
from http import HTTPStatus

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_PAYLOAD_BYTES, MAX_PAYLOAD_EVENTS
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.nightscout.client import Document

MOST_CONTAINERS = 4 * MAX_PAYLOAD_EVENTS  # objects and arrays: each takes far more memory than its two characters
MAX_DOCUMENT_CHARS = 2**16  # a profile with a step for every half hour is under a third of this
MAX_DEPTH = 10
_GZIP_START = b"\x1f\x8b"
_C_NON_NUMBER = re.compile(rb":-?(nan|inf)(?=[,}])")


def read_body(body: bytes) -> list[Document]:
    """One JSON object or an array of them, packed with gzip or not."""
    text = _unpacked(body) if body.startswith(_GZIP_START) else body
    if len(text) > MAX_PAYLOAD_BYTES or text.count(b"{") + text.count(b"[") > MOST_CONTAINERS:
        raise _too_large()
    try:
        # Juggluco prints a slope that it does not have as C does: nan.
        parsed = json.loads(_C_NON_NUMBER.sub(b":null", text), parse_constant=lambda _: None, parse_float=_finite)
    except (ValueError, RecursionError):
        raise GlycastError("the body is not JSON, or is nested too deeply; send an object or an array") from None
    documents = parsed if isinstance(parsed, list) else [parsed]
    if len(documents) > MAX_PAYLOAD_EVENTS:
        raise _too_large()
    if not all(isinstance(document, dict) for document in documents):
        raise GlycastError("the body holds something that is not a JSON object; send an object or an array of them")
    return documents


def checked_text(document: Document) -> str:
    """The document as JSON. Raises if it is too large to be kept."""
    if _is_deeper_than(document, MAX_DEPTH) or len(text := json.dumps(document)) > MAX_DOCUMENT_CHARS:
        raise GlycastError(f"it is over {MAX_DOCUMENT_CHARS} characters long, or over {MAX_DEPTH} levels deep")
    return text


def describe_refusals(what: str, reasons: Sequence[str]) -> str:
    """One line for all the documents of a request that could not be used.

    The request succeeds all the same: after an error an app sends the same batch for ever, and nothing behind it.
    """
    others = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
    return f"an uploaded {what} was not taken: {reasons[0]}{others}"


def _unpacked(body: bytes) -> bytes:
    """Unpacks at most one byte more than is allowed, so that a huge body is noticed without filling the memory."""
    unpacker = zlib.decompressobj(wbits=31)
    try:
        text = unpacker.decompress(body, MAX_PAYLOAD_BYTES + 1)
        if unpacker.eof or len(text) > MAX_PAYLOAD_BYTES:
            return text
    except zlib.error:
        pass
    raise GlycastError("the body's gzip packing is damaged or cut short; send it again")


def _is_deeper_than(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(one, levels - 1) for one in inner)


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


def _too_large() -> HttpRefusal:
    limits = f"{MAX_PAYLOAD_BYTES >> 20} MB unpacked, or {MAX_PAYLOAD_EVENTS} documents"
    return HttpRefusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the body is over {limits}; send it in parts")
