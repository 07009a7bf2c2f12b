"""glycast restore, when the file is a backup."""

import argparse
import contextlib
import os
import shlex
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from glycast.backup import restore_backup
from glycast.backup.restoring import RestoredBackup
from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import load_plugins
from glycast.gateway.storage.lock import CAN_RUN_GATEWAY, CANNOT_RUN_HERE
from glycast.settings import load_settings
from glycast.settings.file import CONFIG_VARIABLE, default_settings_path, settings_path_without_flag
from glycast.setup.gateway import is_service


def restore_whole_gateway(file: Path, args: argparse.Namespace) -> int:
    if args.person:
        raise GlycastError("a backup is restored whole, with everyone in it; leave out --person")
    wants_no_default = os.environ.get(CONFIG_VARIABLE) == ""
    with _undoing_when_ended():
        restored = restore_backup(
            file, args.state, args.config or (None if wants_no_default else default_settings_path())
        )
    print(f"Restored {restored.backed_up.described()} to {restored.state}.")
    if restored.journal != restored.backed_up:
        print(f"What was logged or deleted here is kept too, so the journal now has {restored.journal.described()}.")
    if restored.config:
        print(f"The settings are in {restored.config}, with their passwords beside them.")
    else:
        print("The backup has no settings, so any that are here stay as they are.")
    if restored.kept_aside:
        print(f"What was here before is in {' and '.join(map(str, restored.kept_aside))}.")
    sys.stdout.flush()
    for note in (*restored.notes, *_mistakes(restored.config)):
        print(note, file=sys.stderr, flush=True)
    if not CAN_RUN_GATEWAY:
        print(f"\nNothing rings, since {CANNOT_RUN_HERE}. `glycast export` and `glycast learn` work on this copy.")
        return 0
    print("\nNothing rings until the gateway runs. If the old machine is still on, switch it off. Then:")
    print(_steps(restored))
    return 0


@contextlib.contextmanager
def _undoing_when_ended() -> Iterator[None]:
    """A dropped SSH connection then puts things back, as Ctrl-C does."""
    endings = {signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)}  # Windows has no SIGHUP
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in endings}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _mistakes(config: Path | None) -> list[str]:
    try:
        load_plugins(load_settings(config))
    except GlycastError as error:
        return [f"The settings do not work yet: {error}"]
    return []


def _steps(restored: RestoredBackup) -> str:
    config, usual = restored.config, settings_path_without_flag()
    if (in_use := config or usual) and is_service(in_use):
        return "  sudo systemctl start glycast\n  sudo glycast test-alert"
    flag = "" if config is None or (usual and usual.absolute() == config) else f" --config {shlex.quote(str(config))}"
    state = "" if config else f" --state {shlex.quote(str(restored.state))}"
    return f"  glycast run{flag}{state}\n  glycast test-alert{flag}    # in a second terminal"
