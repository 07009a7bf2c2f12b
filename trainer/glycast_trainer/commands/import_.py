"""`glycast import`: any supported files as one diary on standard output."""

import argparse
import io
import sys

from glycast_trainer.readers.sources import add_source_arguments, load_as_dated
from glycast_trainer.readers.writing import write_event_list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A diary is UTF-8 in any locale, and an unbuffered stream would cost a system call a row.
        sys.stdout.reconfigure(encoding="utf-8", write_through=False)
    write_event_list(load_as_dated(args), sys.stdout)
    return 0
