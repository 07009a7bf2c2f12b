"""glycast export: the gateway's stored events as a diary."""

import argparse
import sys

from glycast.diary import write_diary
from glycast.gateway.storage.reading import stored_events
from glycast.settings import add_settings_arguments, settings_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser, "state", "person")


def run(args: argparse.Namespace) -> int:
    # The journal may hold a person whom the settings no longer name.
    settings = settings_from_arguments(argparse.Namespace(config=args.config, state=args.state))
    write_diary(stored_events(settings.state, args.person), sys.stdout)
    return 0
