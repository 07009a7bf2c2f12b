"""glycast report: the glucose report for the clinic, from the gateway's journal or from files."""

import argparse
import contextlib
import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.commands.diary_files import counted_events, plain_diaries
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.private_file import private_file
from glycast.domain.system import print_as_utf8, user_behind_sudo
from glycast.domain.units import glucose_unit
from glycast.domain.zones import find_zone
from glycast.gateway.learning.rounds import bundle_in_use
from glycast.gateway.storage.reading import stored_person
from glycast.gateway.storage.report_records import stored_records
from glycast.model.bundle import load_bundle
from glycast.report.as_json import report_json
from glycast.report.as_text import report_text
from glycast.report.period import MOST_DAYS, USUAL_DAYS
from glycast.report.records import records_of
from glycast.report.sheets.document import report_html
from glycast.report.summary import summarise
from glycast.settings import PersonSettings, Settings, add_settings_arguments, settings_from_arguments

_STANDARD_OUTPUT = "-"
_HTML_START = b"<!doctype html>"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from glycast_trainer.readers.sources import add_reader_options

    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="diaries or exports (default: the gateway's journal)")
    add("--days", type=_days, default=USUAL_DAYS, metavar="N", help=f"up to the newest reading (default: {USUAL_DAYS})")
    add("--out", metavar="FILE", help="write the report to print, as one HTML file; - is standard output")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--unit", help="mg/dL or mmol/L (default: the person's)")
    add_settings_arguments(parser, "state", "person")
    add_reader_options(parser, "the person's")


def run(args: argparse.Namespace) -> int:
    if args.files and args.state:
        raise GlycastError("a report is made from files or from the journal; leave out the files or --state")
    if args.json and args.out == _STANDARD_OUTPUT:
        raise GlycastError("--json and `--out -` would both be printed; give --out a file name")
    settings = settings_from_arguments(argparse.Namespace(config=args.config, state=args.state))
    person, now_s = _person(args, settings), time.time()
    unit = glucose_unit(args.unit) if args.unit else person.unit
    zone = find_zone(args.timezone) if args.timezone else _zone(person, settings.state)
    if args.out not in (None, _STANDARD_OUTPUT):
        _check_destination(Path(args.out), [Path(name) for name in args.files])

    if args.files:
        records = records_of(_read(args, zone), args.days, zone, now_s)
    else:
        records = stored_records(settings.state, person.name, args.days, zone, now_s)
    report = summarise(records, person.name, unit, now_s)

    if args.out == _STANDARD_OUTPUT:
        print_as_utf8()
        sys.stdout.write(report_html(report))
    elif args.out:
        _write(Path(args.out), report_html(report))
    if args.json:
        print(json.dumps(report_json(report), allow_nan=False))
    elif not args.out:
        print(report_text(report), flush=True)
        if report.sensor or report.meter:
            print("\nFor the whole report, to print or to send, add: --out report.html", file=sys.stderr)
    return 0


def _days(text: str) -> int:
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MOST_DAYS):
        raise argparse.ArgumentTypeError(f"{text!r:.20} is not a whole number of days from 1 to {MOST_DAYS}")
    return int(text)


def _person(args: argparse.Namespace, settings: Settings) -> PersonSettings:
    """Someone whom the settings name may have no events yet, and the journal may hold someone whom they do not."""
    if args.person in settings.people:
        return settings.people[args.person]
    if not args.person and (args.files or [*settings.people] != [PersonSettings().name]):
        return settings.only_person()
    if args.files:
        return settings_from_arguments(args).only_person()
    name = stored_person(settings.state, args.person)
    return settings.people.get(name) or PersonSettings(name)


def _zone(person: PersonSettings, state: Path) -> ZoneInfo:
    """As in the gateway: the settings' zone, or else the bundle's, or else this machine's."""
    if person.zone:
        return person.zone
    if bundle := bundle_in_use(state, person):
        with contextlib.suppress(GlycastError, OSError):  # the gateway, too, goes on without a damaged bundle
            return find_zone(load_bundle(bundle).manifest.get("timezone"))
    return find_zone(None)


def _check_destination(path: Path, inputs: list[Path]) -> None:
    """Only an HTML file is replaced, so a slip of the hand cannot cost a diary, an export or the journal."""
    if not path.exists():
        return
    if not path.is_file():
        raise GlycastError(f"{path} is not a file; give --out a name such as report.html, or - to print it")
    if any(each.exists() and each.samefile(path) for each in inputs):
        raise GlycastError(f"{path} is one of the files to read; give --out another name")
    with path.open("rb") as file:
        start = file.read(len(_HTML_START))
    if start not in (b"", _HTML_START) and path.resolve().suffix.lower() not in (".html", ".htm"):
        raise GlycastError(f"{path} exists and is not an HTML file; give --out another name")


def _write(path: Path, html: str) -> None:
    try:
        with private_file(path.resolve(), user_behind_sudo()) as file:
            file.write(html.encode())
    except OSError as error:
        raise GlycastError(f"cannot write {path} ({error.strerror}); give --out another place") from None
    print(f"Wrote {path}. Open it in a browser to read or print it.", file=sys.stderr)


def _read(args: argparse.Namespace, zone: ZoneInfo) -> list[Event]:
    """Diaries are entered as the gateway would enter them. Anything else goes through the readers of exports."""
    diaries = plain_diaries(args, zone)
    # If every row is refused, the readers may know what a spreadsheet has done to the file.
    if diaries and all(events or not bad for events, bad in diaries.values()):
        return counted_events(diaries, "left out")
    from glycast_trainer.readers.sources import read_options, read_sources

    options = replace(read_options(args), zone=zone, nightscout_days=args.nightscout_days or args.days + 1)
    return read_sources(args.files, options, lambda line: print(line, file=sys.stderr)).events
