"""glycast restore: diaries, such as `glycast export` wrote, into a journal."""

import argparse
from pathlib import Path

from glycast.commands.restore_diaries import restore_diaries
from glycast.settings import add_settings_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a diary")
    add_settings_arguments(parser, "state", "person")
    parser.epilog = "Stop the gateway first. For a device's own export: glycast import EXPORT > diary.csv"


def run(args: argparse.Namespace) -> int:
    return restore_diaries(args)
