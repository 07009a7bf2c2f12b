"""Nightscout: its JSON files, the API's CSV, or a site itself. Treatments wait until every file's profile is known."""

import re
import time
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.times import DAY_S, LATEST_S
from glycast.formats.nightscout.entries import is_entry, read_entry
from glycast.formats.nightscout.profile import is_profile
from glycast.formats.nightscout.therapy import combine, read_documents, stated_therapy
from glycast.formats.nightscout.treatments import document_id, is_treatment, treatment_time_s
from glycast.formats.raw_event import ReadResult, text_in
from glycast.formats.timestamps import EARLIEST_EPOCH_S, moment_in
from glycast.integrations.nightscout.client import Site
from glycast_trainer.readers.common.documents import Document
from glycast_trainer.readers.common.logbook import Logbook
from glycast_trainer.readers.common.numbers import split_amount
from glycast_trainer.readers.common.rows import Row
from glycast_trainer.readers.common.sheet import Sheet, SheetFormat
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.common.timing import timed_rows
from glycast_trainer.readers.devices import xdrip

NAME = "Nightscout"
LATE_S = 600.0
_EARLIEST_MS, _LATEST_MS = EARLIEST_EPOCH_S * 1000, LATEST_S * 1000
_LOWEST_PLAIN_MG_DL = 40  # what a lower value means depends on the uploader
_AS_TEXT = [str(mg_dl) for mg_dl in range(600)]
_TREND = r"flat|(double|single|fortyfive)(up|down)|not computable|rate out of range|none"


def is_document(document: Document) -> bool:
    return is_entry(document) or is_treatment(document) or is_profile(document)


class Collections:
    """The documents of one import, which may come in several files."""

    def __init__(self) -> None:
        # Keyed by _id, so that a later file's version of a treatment replaces an earlier one's.
        self._therapy: dict[object, tuple[Logbook, int, Document]] = {}
        self._readings_s: list[float] = []

    def read(self, documents: Iterable[tuple[int, Document]], book: Logbook) -> None:
        # Nearly every document is a plain sensor reading. Those are gathered, and each value is checked only once.
        origins, times_ms, values = array("q"), array("d"), list[str]()
        for origin, document in documents:
            if (
                document.get("type") == "sgv"
                and type(time_ms := document.get("date")) is int
                and _EARLIEST_MS <= time_ms < _LATEST_MS
                and type(mg_dl := document.get("sgv")) is int
                and _LOWEST_PLAIN_MG_DL <= mg_dl < len(_AS_TEXT)
                and document.get("isValid") is not False
                and "condition" not in document
                and "eventType" not in document
            ):
                origins.append(origin)
                times_ms.append(time_ms)
                values.append(_AS_TEXT[mg_dl])
            elif is_entry(document) and "eventType" not in document:
                _read_entry(origin, document, book)
            elif is_treatment(document) or is_profile(document):
                self._therapy[document_id(document) or object()] = (book, origin, document)
        book.add_column(np.array(origins), np.array(times_ms) / 1000, "cgm", values)
        if len(times_s := book.events.times_s()):
            self._readings_s += (float(times_s.min()), float(times_s.max()))

    def read_site(self, site: Site, book: Logbook) -> None:
        book.format, book.place = NAME, "record"
        end_s = time.time()
        start_s = end_s - book.options.nightscout_days * DAY_S
        fetched = chain(site.entries(start_s, end_s), site.treatments(start_s, end_s))
        earlier = (document | {"_earlier": True} for document in site.switches(start_s))
        self.read(book.numbered(enumerate(chain(fetched, earlier, site.profiles()), 1)), book)

    def finish(self) -> None:
        held = list(self._therapy.values())
        if not held:
            return
        treatments_s = []
        for _, _, document in held:
            with suppress(GlycastError):
                if not is_profile(document) and "_earlier" not in document:
                    treatments_s.append(treatment_time_s(document))
        moments_s = treatments_s + self._readings_s
        unusable = ReadResult()
        documents = list(read_documents(enumerate(item[2] for item in held), unusable))
        end_s = max(moments_s, default=time.time())
        held[0][0].add_therapy(end_s, stated_therapy(documents, end_s))
        if not moments_s:
            return
        # Temporary rates are unknown before the first treatment, so a loop's basal is not filled in before then.
        is_looping = any(text_in(document, "eventType") == "temp basal" for _, _, document in held)
        start_s = min(treatments_s if is_looping and treatments_s else moments_s)
        options = held[0][0].options
        result = combine(documents, start_s, end_s, options.zone)
        for position, reason in unusable.skipped + unusable.dropped + result.dropped:
            held[position][0].skip(held[position][1], reason)
        for record in result.records:
            book, origin, document = held[record.origin]
            if record.kind == "carbs" and (entered_s := _entered_s(document)) > record.time_s + LATE_S:
                record = record._replace(time_s=entered_s) if options.when_entered else record
                stamp = "are stamped when entered" if options.when_entered else "keep their time; see --when-entered"
                book.note(f"meals that were entered over {LATE_S / 60:g} minutes late {stamp}")
            book.add(*record._replace(origin=origin))
        if is_looping and not any(is_profile(document) or "profileJson" in document for _, _, document in held):
            held[0][0].note("there is no profile, so the basal between temporary rates is unknown; add profile.json")


def api_table(rows: Sequence[Row]) -> Sheet | None:
    """Makes up a header for the API's CSV, whose columns are time as text, time in ms, glucose, trend and device."""
    for _, cells in rows[:50]:
        epoch = [index for index, cell in enumerate(cells) if re.fullmatch(r"1\d{9}(\d{3})?(\.0+)?", cell.strip())]
        zoned = [index for index, cell in enumerate(cells) if re.search(r"\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)", cell)]
        amounts = [split_amount(cell) for cell in cells]
        glucose = [index for index, amount in enumerate(amounts) if amount and not amount[1] and 39 <= amount[0] <= 600]
        has_trend = any(re.fullmatch(_TREND, folded(cell)) for cell in cells)
        if glucose and bool(epoch) + bool(zoned) + has_trend >= 2:
            names = {(epoch or zoned)[0]: "date", glucose[0]: "sgv"}
            return Sheet([names.get(index, "") for index in range(len(cells) + 1)])
    return None


def _read_entry(origin: int, document: Document, book: Logbook) -> None:
    try:
        entry = read_entry(origin, document)
    except GlycastError as error:
        return book.skip(origin, str(error))
    if entry is None:
        return
    if not isinstance(entry.value, int | float | str) or entry.value == "":
        book.skip(origin, "the entry has no glucose")
    elif entry.kind == "cgm" and "xdrip" in text_in(document, "device"):
        xdrip.add_reading(book, origin, entry.time_s, entry.value)
    else:
        book.add(*entry)


def _read_api_table(table: Sheet, book: Logbook) -> None:
    timed_rows(table, book, table.column("date")).add(book, "cgm", table.column("sgv"))


def _entered_s(document: Document) -> float:
    try:
        return moment_in(document, "userEnteredAt", "creation_date")
    except GlycastError:
        return 0.0


API_FORMAT = SheetFormat(NAME, lambda _: False, _read_api_table)
