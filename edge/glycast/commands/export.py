"""glycast export: the gateway's stored events as a diary."""

import argparse
import sys

from glycast.domain.system import print_as_utf8
from glycast.formats.diary import needed_columns, write_rows
from glycast.gateway.storage.reading import reading_journal, stored_person, stream_events
from glycast.settings import add_settings_arguments, settings_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser, "state", "person")


def run(args: argparse.Namespace) -> int:
    # The journal may hold a person whom the settings no longer name.
    settings = settings_from_arguments(argparse.Namespace(config=args.config, state=args.state))
    person = stored_person(settings.state, args.person)
    print_as_utf8()
    with reading_journal(settings.state) as journal:
        columns = needed_columns(stream_events(journal, person))
        write_rows(stream_events(journal, person), columns, sys.stdout)
    return 0
