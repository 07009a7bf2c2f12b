"""`glycast import`: any supported files as one diary on standard output."""

import argparse
import io
import sys

from glycast.diary import write_diary
from glycast_trainer.sources import add_source_arguments, load_as_dated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)


def run(args: argparse.Namespace) -> int:
    diary = io.StringIO()  # standard output may be unbuffered, and would then cost a system call a row
    write_diary(load_as_dated(args), diary)
    sys.stdout.write(diary.getvalue())
    return 0
