"""glycast backup: one private file with all that a new gateway needs."""

import argparse
import sys
from pathlib import Path

from glycast.backup import archive, write_backup
from glycast.backup.writing import WrittenBackup
from glycast.domain.errors import GlycastError
from glycast.domain.system import HAS_FILE_OWNERS, user_behind_sudo
from glycast.gateway.learning.process import end_with_parent
from glycast.settings import add_settings_arguments, load_settings
from glycast.settings.file import whereabouts_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to write it; an earlier backup is replaced")
    add_settings_arguments(parser, "state")
    parser.epilog = "The gateway may go on running. To bring it back, here or on a new machine: glycast restore FILE"


def run(args: argparse.Namespace) -> int:
    end_with_parent()  # when the live page has asked for it
    if str(args.file) == "-":
        raise GlycastError("a backup is not printed, since it holds passwords; name a file, such as glycast.backup")
    settings = whereabouts_from_arguments(args)
    written = write_backup(args.file, settings, user_behind_sudo())
    status = args.file.stat()
    print(f"Wrote {args.file} ({max(status.st_size / 1e6, 0.1):.1f} MB), with {_listed(written)}.")
    print("It holds health data and passwords, and is not encrypted. Keep it somewhere safe, off this machine.")
    sys.stdout.flush()
    if HAS_FILE_OWNERS and status.st_mode & 0o077:
        print("That disk cannot keep a file private: whoever has the disk can read it.", file=sys.stderr)
    for what in written.left_out:
        print(f"Not in the backup: {what}", file=sys.stderr)
    try:
        load_settings(settings.file)
    except GlycastError as error:
        # Perhaps only the service can read the broker's password. That is no mistake, and `left_out` has reported it.
        if "broker.password_" not in str(error):
            print(f"The settings have a mistake, which would stop a new gateway: {error}", file=sys.stderr)
    return 0


def _listed(written: WrittenBackup) -> str:
    contents = written.contents
    secrets = len(contents.files) + len(contents.variables)
    parts = {
        written.span.described(): True,
        "the settings": archive.SETTINGS in contents.members,
        "1 password or key" if secrets == 1 else f"{secrets} passwords and keys": secrets,
        "the broker's logins": any(name.startswith("broker/") for name in contents.members),
        "your own model": len(contents.bundles) > len(contents.population),
        "what it has learnt": any(name.endswith("/bundle/manifest.json") for name in contents.members),
    }
    *first, last = (part for part, is_there in parts.items() if is_there)
    return f"{', '.join(first)} and {last}" if first else last
