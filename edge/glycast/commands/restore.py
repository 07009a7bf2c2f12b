"""glycast restore: a backup into the gateway's folders, or diaries into its journal."""

import argparse
from pathlib import Path

from glycast.backup import is_backup
from glycast.commands.restore_backup import restore_whole_gateway
from glycast.commands.restore_diaries import restore_diaries
from glycast.domain.errors import GlycastError
from glycast.formats.diary import is_diary
from glycast.settings import add_settings_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one backup, or any number of diaries")
    add_settings_arguments(parser, "state", "person")
    parser.epilog = "Stop the gateway first. For a device's own export: glycast import EXPORT > diary.csv"


def run(args: argparse.Namespace) -> int:
    if backup := next(filter(is_backup, args.files), None):
        if len(args.files) > 1:
            raise GlycastError(f"{backup} is a backup; restore it by itself, and any other file after it")
        return restore_whole_gateway(backup, args)
    for path in args.files:
        if not is_diary(path):
            raise GlycastError(
                f"{path} is not a diary, nor a glycast backup; if it is a device's export, "
                f"make a diary of it with `glycast import {path} > diary.csv`"
            )
    return restore_diaries(args)
