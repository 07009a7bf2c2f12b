"""Where commands get their events: the files named on the command line."""

import argparse
import sys
from pathlib import Path

from glycast.diary import read_diary
from glycast.events import Event, settle
from glycast.zones import find_zone


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="diaries")
    parser.add_argument("--timezone", metavar="ZONE", help="such as Europe/Berlin (default: this machine's)")


def load_events(args: argparse.Namespace) -> list[Event]:
    """The events of all the files, with edits and deletions applied, in event_order."""
    events: list[Event] = []
    for name in args.files:
        found, bad_rows = read_diary(Path(name), find_zone(args.timezone))
        events += found
        for row in bad_rows:
            print(f"{name}: skipped line {row.line}: {row.error}", file=sys.stderr)
    return settle(events)
