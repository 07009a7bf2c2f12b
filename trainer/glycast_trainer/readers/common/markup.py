"""XML as a stream, so that a file of gigabytes takes no memory of its own."""

import re
from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from glycast.errors import GlycastError

MAX_DEPTH = 64
MAX_ELEMENT_BYTES = 8 * 2**20
_CHUNK_BYTES = 2**20
_DOCTYPE = re.compile(rb"<!DOCTYPE[^\[>]*\[.*?\]\s*>", re.DOTALL)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\r\n"))

Visitor = Callable[[int, list[str], dict[str, str]], None]  # line, names from the root to the element, attributes


def root_name(sample: str) -> str | None:
    """None if this is not XML."""
    match = re.search(r"<(?:!DOCTYPE\s+)?([A-Za-z_][\w:.-]*)", sample) if sample.lstrip().startswith("<") else None
    return match[1] if match else None


def walk(file: IO[bytes], visit: Visitor) -> None:
    parser, path = expat.ParserCreate(), list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(name)
        if len(path) > MAX_DEPTH:
            raise GlycastError(f"the XML is nested over {MAX_DEPTH} deep, which no export is")
        visit(parser.CurrentLineNumber, path, attributes)

    def refuse_entities(*_: object) -> None:
        raise GlycastError("the XML declares entities, which no export does and which can fill all memory")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entities
    parser.EndElementHandler = lambda _: path.pop()
    chunk, fed = file.read(_CHUNK_BYTES), 0
    dropped = b"" if b"\0" in chunk[:4] else _CONTROL_BYTES  # apps put them in names; UTF-16 is made of them
    if b"<!ENTITY" in chunk:
        refuse_entities()
    # Nothing here needs the DTD, and some versions of iOS wrote one that is not valid.
    chunk = (
        _DOCTYPE.sub(lambda match: b"\n" * match[0].count(b"\n"), chunk, count=1)
        if chunk.count(b"<!DOCTYPE") == 1
        else chunk
    )
    try:
        while chunk:
            chunk = chunk.translate(None, dropped)
            parser.Parse(chunk)
            fed += len(chunk)
            if fed - parser.CurrentByteIndex > MAX_ELEMENT_BYTES:
                raise GlycastError(f"an XML element is over {MAX_ELEMENT_BYTES >> 20} MB, which no export has")
            chunk = file.read(_CHUNK_BYTES)
        parser.Parse(b"", True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise GlycastError(f"the XML is damaged or cut short ({error}); export it again") from None
