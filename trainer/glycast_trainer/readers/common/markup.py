"""XML as a stream, so that a file of gigabytes takes no memory of its own.

Apps write their own text into Apple's export without escaping it, so a malformed tag is read as far as it can be, and
the rest of the file goes on. A file that is cut short, or whose elements do not close, is refused.
"""

import html
import io
import re
from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from glycast.domain.errors import GlycastError

MAX_DEPTH = 64
MAX_ELEMENT_BYTES = 8 * 2**20
MAX_MALFORMED_TAGS = 200_000
_HEAD_BYTES = 2**20
_PIECE_BYTES = 2**15  # small, as the rest of a piece is parsed again after each malformed tag
_DOCTYPE = re.compile(rb"<!DOCTYPE[^\[>]*\[.*?\]\s*>", re.DOTALL)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\r\n"))
_BETWEEN_TAGS = (b">\n", b">\r", b"><", b"> <")
_TAG_START = re.compile(rb"(?:^|[>\r\n])[ \t]*(?=<[A-Za-z/])")
_TAG_NAME = re.compile(r"<(/?)([A-Za-z_][\w.-]*)", re.ASCII)
_WHOLE_TAG = re.compile(rb'<(?:[^>"]|"[^"]*")*+>')
_ATTRIBUTE = re.compile(r'\b(\w{1,64})="([^"]*)"')

Visitor = Callable[[int, list[str], dict[str, str]], None]  # line, names from the root to the element, attributes


def root_name(sample: str) -> str | None:
    """Returns the name of the root element, or None if the text is not XML."""
    match = re.search(r"<(?:!DOCTYPE\s+)?([A-Za-z_][\w:.-]*)", sample) if sample.lstrip().startswith("<") else None
    return match[1] if match else None


def walk(file: IO[bytes], visit: Visitor) -> list[int]:
    """Visits every element. Returns the lines of the malformed ones."""
    head = file.read(_HEAD_BYTES)
    is_utf16 = b"\0" in head[:4]
    if b"<!ENTITY" in head:
        _refuse_entities()
    if head.count(b"<!DOCTYPE") == 1:  # a DOCTYPE is not needed, and some versions of iOS wrote an invalid one
        head = _DOCTYPE.sub(lambda match: b"\n" * match[0].count(b"\n"), head, count=1)
    walker, pending, start = _Walker(visit, can_recover=not is_utf16), bytearray(), io.BytesIO(head)
    try:
        while True:
            more = start.read(_PIECE_BYTES) or file.read(_PIECE_BYTES)
            pending += more
            # Each piece ends between two tags, so that a malformed one is whole when it is found.
            last_tag = max(pending.rfind(mark, max(len(pending) - len(more) - 2, 0)) for mark in _BETWEEN_TAGS)
            end = len(pending) if is_utf16 or not more else last_tag + 1
            # Apps put control characters in names, so those are removed, except in UTF-16, which needs those bytes.
            walker.feed(bytes(pending[:end]).translate(None, b"" if is_utf16 else _CONTROL_BYTES))
            del pending[:end]
            if max(len(pending), walker.unparsed_bytes()) > MAX_ELEMENT_BYTES:
                raise GlycastError(f"an XML element is over {MAX_ELEMENT_BYTES >> 20} MB, which no export has")
            if not more:
                return walker.finish()
    except (expat.ExpatError, LookupError, ValueError) as error:
        cause = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
        raise GlycastError(
            f"the XML is damaged or cut short at line {walker.line()} ({cause}); export it again"
        ) from None


class _Walker:
    """Feeds XML to expat. expat cannot continue after an error, so a new parser is started after a malformed tag."""

    def __init__(self, visit: Visitor, can_recover: bool) -> None:
        self._visit, self._can_recover = visit, can_recover
        self._path: list[str] = []
        self._malformed: list[int] = []
        self._new_parser(0)

    def feed(self, piece: bytes) -> None:
        while piece:
            before = self._fed_bytes
            self._fed_bytes += len(piece)
            try:
                self._parser.Parse(piece)
                return
            except expat.ExpatError:
                at = self._parser.ErrorByteIndex - before
                if not (self._can_recover and self._path and at >= 0 and len(self._malformed) < MAX_MALFORMED_TAGS):
                    raise
                starts = [match.end() for match in _TAG_START.finditer(piece, max(at - 2**14, 0), at + 2)]
                following = _TAG_START.search(piece, at + 1)
                start, end = starts[-1] if starts else at, following.end() if following else len(piece)
                if not self._recover(piece[start:end], at - start):
                    raise
                piece = piece[end:]

    def finish(self) -> list[int]:
        self._parser.Parse(b"", True)
        return self._malformed

    def line(self) -> int:
        return self._lines_before + self._parser.CurrentLineNumber

    def unparsed_bytes(self) -> int:
        return self._fed_bytes - self._parser.CurrentByteIndex

    def _recover(self, span: bytes, at: int) -> bool:
        """`span` runs from one tag to the next, with the error at `at`: in the tag, or in stray text after it."""
        text, line = span.decode(errors="replace"), self.line() - span.count(b"\n", 0, at)
        tag = _TAG_NAME.match(text)
        if tag and not _WHOLE_TAG.match(span, 0, at):
            if tag[1] and tag[2] in self._path:
                return False  # an element was left open, so everything after it was read as its children
            if not tag[1]:
                attributes = {name: html.unescape(value) for name, value in reversed(_ATTRIBUTE.findall(text))}
                self._visit(line, [*self._path, tag[2]], attributes)
                if re.search(r"[^/]>\s*$", text):
                    self._path.append(tag[2])
        self._malformed.append(self.line())
        self._new_parser(line - 1 + text.count("\n"))
        return True

    def _new_parser(self, lines_before: int) -> None:
        parser, path, visit = expat.ParserCreate(), self._path, self._visit
        if hasattr(parser, "SetReparseDeferralEnabled"):  # an error must be raised for the piece that contains it
            parser.SetReparseDeferralEnabled(False)
        opened = "".join(f"<{name}>" for name in path).encode()
        parser.Parse(opened)

        def start(name: str, attributes: dict[str, str]) -> None:
            path.append(name)
            if len(path) > MAX_DEPTH:
                raise GlycastError(f"the XML is nested over {MAX_DEPTH} deep, which no export is")
            visit(lines_before + parser.CurrentLineNumber, path, attributes)

        parser.StartElementHandler, parser.EntityDeclHandler = start, _refuse_entities
        parser.EndElementHandler = lambda _: path.pop()
        self._parser, self._lines_before, self._fed_bytes = parser, lines_before, len(opened)


def _refuse_entities(*_: object) -> None:
    raise GlycastError("the XML declares entities, which no export does and which can fill all memory")
