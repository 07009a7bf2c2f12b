"""Where commands get their events: the files, folders, zips and Nightscout sites named on the command line."""

import argparse
import gc
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

from glycast.errors import GlycastError
from glycast.events import Event
from glycast.times import DAY_S
from glycast.zones import find_zone
from glycast_trainer.readers.account import file_account, whole_account
from glycast_trainer.readers.common.numbers import unit_named
from glycast_trainer.readers.common.options import DATE_ORDERS, ROLES, ReadOptions
from glycast_trainer.readers.common.text import folded
from glycast_trainer.readers.importer import Importer
from glycast_trainer.readers.merge import merge

MOST_NAMES = 5
CALENDAR_CYCLE_S = 28 * 365.25 * DAY_S


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="an export, diary, folder, zip or Nightscout address")
    add_reader_options(parser)


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """For a command that names its files in its own way."""
    parser.add_argument("--timezone", metavar="ZONE", help="such as Europe/Berlin (default: this machine's)")
    add = parser.add_argument_group("where a file leaves it open").add_argument
    add("--date-order", choices=DATE_ORDERS, help="whether 03/04/26 has the day, month or year first")
    add("--glucose-unit", type=_glucose_unit, metavar="UNIT", help="mg/dL, mmol/L or g/L")
    add("--column", action="append", metavar="ROLE=NAME", help=f"a column's name or number; roles: {', '.join(ROLES)}")
    add("--exchange-grams", type=_positive, metavar="G", help="the carbs in one serving or exchange")
    add("--long-acting-from", type=_positive, metavar="U", help="doses of no stated type from this size are basal")
    add("--when-entered", action="store_true", help="stamp Nightscout meals logged late when they were logged")
    add("--nightscout-days", type=_positive, metavar="N", help="how far back to read a site (default: 90)")


def load_events(args: argparse.Namespace) -> list[Event]:
    """The events of all the files, merged, with edits and deletions applied, in event_order, ready for a model."""
    events = load_as_dated(args)
    if events[0].time_s > 0:
        return events
    # Anonymised samples are dated in the 1960s, and the gateway's times begin in 1970.
    if recent := [event for event in events if event.time_s > 0]:
        _tell(f"left out {len(events) - len(recent):,} events dated before 1970")
        return recent
    cycles = int(-events[0].time_s // CALENDAR_CYCLE_S) + 1
    _tell(f"the dates are before 1970, so they are moved on by {28 * cycles} years, which keeps the weekdays")
    return [replace(event, time_s=event.time_s + cycles * CALENDAR_CYCLE_S) for event in events]


def load_as_dated(args: argparse.Namespace) -> list[Event]:
    return read_events([str(name) for name in args.files], read_options(args), _tell)


def read_options(args: argparse.Namespace) -> ReadOptions:
    given = {name: value for name, value in vars(args).items() if value is not None}
    return ReadOptions(
        zone=find_zone(given.get("timezone")),
        zone_is_given=bool(given.get("timezone")),
        date_order=given.get("date_order"),
        glucose_unit=given.get("glucose_unit"),
        columns=dict(map(_role_and_name, given.get("column", ()))),
        exchange_grams=given.get("exchange_grams"),
        long_acting_from_u=given.get("long_acting_from"),
        when_entered=given.get("when_entered", False),
        nightscout_days=given.get("nightscout_days", ReadOptions.nightscout_days),
    )


def read_events(names: Sequence[str], options: ReadOptions, tell: Callable[[str], object]) -> list[Event]:
    importer = Importer(options)
    was_collecting = gc.isenabled()
    gc.disable()  # millions of new rows and no cycles: collecting would take as long as reading
    try:
        for name in names:
            importer.read(name)
        importer.finish()
        events, outcomes = merge(importer.books)
    finally:
        if was_collecting:
            gc.enable()
    for book, outcome in zip(importer.books, outcomes, strict=True):
        for line in file_account(book, outcome):
            tell(line)
    if others := importer.passed_over:
        more = f" and {len(others) - MOST_NAMES:,} more" if len(others) > MOST_NAMES else ""
        tell(f"not exports, so passed over: {', '.join(others[:MOST_NAMES])}{more}")
    if not events:
        raise GlycastError("found no readings, doses or meals; check that the export covers some days with data")
    tell(whole_account(events))
    return events


def _tell(line: str) -> None:
    print(line, file=sys.stderr)


def _role_and_name(text: str) -> tuple[str, str]:
    role, _, name = (part.strip() for part in text.partition("="))
    if role.lower() not in ROLES or not name:
        raise GlycastError(f"--column {text!r} is not ROLE=NAME; the roles are {', '.join(ROLES)}")
    return role.lower(), name


def _glucose_unit(text: str) -> str:
    if unit := unit_named(folded(text)):
        return unit
    raise argparse.ArgumentTypeError(f"{text!r} is not mg/dL, mmol/L or g/L")


def _positive(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 < number <= 10_000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0 and up to 10000")
    return number
