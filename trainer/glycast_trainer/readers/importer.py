"""Reads each file with the reader that its content calls for."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

from glycast.errors import GlycastError
from glycast.feeds.nightscout.client import TOKEN_VARIABLE, Site
from glycast_trainer.readers import diary, tables
from glycast_trainer.readers.common.dates import AmbiguousDates
from glycast_trainer.readers.common.documents import Document, documents, is_json, is_one_line
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.markup import root_name
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.common.rows import Row, separators, text_rows, workbook_sheets
from glycast_trainer.readers.common.table import Table, TableFormat
from glycast_trainer.readers.common.text import decode
from glycast_trainer.readers.devices import apple_health, nightscout, tidepool
from glycast_trainer.readers.files import DAMAGE, File, files_in, read_whole
from glycast_trainer.readers.research import ohio

SAMPLE_BYTES = 2**17
_OTHER_FORMATS = {
    b"%PDF": "a PDF report; export the data as CSV instead",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV",
    b"SQLite format": "a database; export it as CSV from its app",
    b"\x1f\x8b": "packed with gzip; unpack it first",
}


class Importer:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.books: list[Logbook] = []
        self.passed_over: list[str] = []  # files in a folder or zip that are no export
        self._nightscout = nightscout.Collections()
        self._undated: list[tuple[Logbook, TableFormat, Table]] = []

    def read(self, name: str) -> None:
        if "://" in name:
            site = Site(name, None if "token=" in name else os.environ.get(TOKEN_VARIABLE))
            self.books.append(Logbook(site.name, self.options))
            return self._nightscout.read_site(site, self.books[-1])
        for file in files_in(name):
            book = Logbook(file.name, self.options)
            with _blaming(book):
                self._read_file(file, book)
            if book.format:
                self.books.append(book)
            else:
                self.passed_over.append(file.name)

    def finish(self) -> None:
        self._nightscout.finish()
        for book, table_format, table in self._undated:
            # A short table may have no day above 12 where the long one beside it has.
            orders = {other.date_order for other in self.books if other.format == book.format and other.date_order}
            if not book.date_order and len(orders) == 1:
                book.date_order = orders.pop()
            with _blaming(book):
                table_format.read(table, book)

    def _read_file(self, file: File, book: Logbook) -> None:
        with file.open() as stream:
            head = stream.read(SAMPLE_BYTES)
        sample = decode(head)
        with file.open() as stream:
            if file.is_workbook:
                book.place = "row"
                for rows in workbook_sheets(io.BytesIO(read_whole(stream, file.size))):
                    if layout := tables.recognise(rows[: tables.HEADER_WITHIN_ROWS], self.options.columns):
                        self._read_rows(rows, layout, book)
            elif root := root_name(sample):
                for reader in (apple_health, ohio):
                    if root == reader.ROOT:
                        book.format = reader.NAME
                        reader.read(stream, book)
            elif is_json(sample):
                self._read_json(decode(read_whole(stream, file.size)), book, file.was_named)
            else:
                for separator in separators(sample):
                    first_rows = list(islice(text_rows(sample, separator), tables.HEADER_WITHIN_ROWS))
                    if layout := tables.recognise(first_rows, self.options.columns):
                        self._read_rows(text_rows(decode(read_whole(stream, file.size)), separator), layout, book)
                        break
        if file.was_named and not book.format:
            raise GlycastError(self._why_not(head, sample))

    def _read_rows(self, rows: Iterable[Row], layout: tables.Layout, book: Logbook) -> None:
        book.format = book.format or layout[0].name
        for table in tables.split(rows, layout, book):
            try:
                layout[0].read(table, book)
            except AmbiguousDates:
                self._undated.append((book, layout[0], table))

    def _read_json(self, text: str, book: Logbook, was_named: bool) -> None:
        book.place = "record" if is_one_line(text) else "line"
        rest = book.numbered(documents(text))
        first: list[tuple[int, Document]] = []
        try:
            first.extend(islice(rest, 200))
        except GlycastError:
            if first or was_named:
                raise
        for name, recognises, read in (
            (diary.NAME, diary.is_event, diary.read_events),
            (nightscout.NAME, nightscout.is_document, self._nightscout.read),
            (tidepool.NAME, tidepool.is_record, tidepool.read_records),
        ):
            if any(recognises(document) for _, document in first):
                book.format = name
                return read(chain(first, rest), book)
        if not first and was_named:
            book.format = "empty list"

    def _why_not(self, head: bytes, sample: str) -> str:
        if not sample.strip():
            return "the file is empty; export it again"
        if known := next((what for mark, what in _OTHER_FORMATS.items() if head.startswith(mark)), None):
            return f"this is {known}"
        if root_name(sample) or is_json(sample):
            return "this XML or JSON is not from Apple Health, OhioT1DM, Nightscout or Tidepool"
        if self.options.columns:
            wanted = ", ".join(map(repr, self.options.columns.values()))
            return f"no header has the columns {wanted} with a date and an amount; check --column"
        return (
            "this is no export that glycast knows, and no header names a date and glucose, carbs or insulin; "
            "name the columns, as in --column date=NAME --column glucose=NAME"
        )


@contextmanager
def _blaming(book: Logbook) -> Iterator[None]:
    try:
        yield
    except GlycastError as error:
        raise GlycastError(f"{book.name}: {error}") from None
    except DAMAGE:
        raise GlycastError(f"{book.name}: the zip is damaged or cut short; download it again") from None
