"""`glycast import`: any supported files as one diary on standard output."""

import argparse
import sys

from glycast.domain.system import print_as_utf8
from glycast_trainer.readers.sources import add_source_arguments, load_as_dated
from glycast_trainer.readers.writing import write_event_list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)


def run(args: argparse.Namespace) -> int:
    print_as_utf8()
    write_event_list(load_as_dated(args), sys.stdout)
    return 0
