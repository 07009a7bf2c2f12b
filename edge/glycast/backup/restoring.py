"""Makes a gateway's folders what a backup says, without losing what they held."""

import contextlib
import os
import shlex
import shutil
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from glycast.backup import archive
from glycast.backup.archive import BackupReader, unpacking
from glycast.backup.broker import ACCESS_LIST, LOGINS, accounts_to_take_up, mosquitto_folder
from glycast.backup.bundles import check_packed_bundles
from glycast.backup.journals import JournalSpan, sound_span
from glycast.backup.merging import merge_journals
from glycast.backup.owners import FileOwner, owner_of, settings_owner
from glycast.backup.rehoming import RehomedSettings
from glycast.backup.replacing import DRAFTS, Replacement, write_draft
from glycast.domain.errors import GlycastError
from glycast.domain.system import HAS_FILE_OWNERS
from glycast.domain.zones import find_zone
from glycast.gateway.storage.database import FILE_NAME
from glycast.gateway.storage.lock import locked
from glycast.settings import SettingsSection, page_changes
from glycast.settings.file import default_state, parse_toml
from glycast.settings.last_good import COPY_NAME, state_named_in

# SQLite's write-ahead log is put aside first, since it would ruin the new journal if it were left beside it.
_JOURNAL_FILES = (f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", f"{FILE_NAME}-journal", FILE_NAME)
_BESIDE_JOURNAL = ("page.key", "learning")
_STOP_IT = "stop it (on a Pi: sudo systemctl stop glycast)"


class RestoredBackup(NamedTuple):
    """What a restore did, and where it put things."""

    state: Path
    config: Path | None  # None if the backup has no settings
    backed_up: JournalSpan
    journal: JournalSpan  # with the events that were here before
    kept_aside: list[Path]
    notes: list[str]  # sentences on what differs from the old gateway, and what is left to do


def restore_backup(file: Path, state: Path | None, config: Path | None = None) -> RestoredBackup:
    """`state` defaults to the folder that the settings now in `config` use, and `config` to a file in `state`.

    Paths inside the backup never decide where it is restored to.
    """
    with unpacking(file) as backup:
        check_packed_bundles(backup)
        try:
            return _restore(backup, state, config)
        except (OSError, sqlite3.Error) as error:
            raise GlycastError(f"nothing was restored: {_explain(error)}") from None


def _restore(backup: BackupReader, state: Path | None, config: Path | None) -> RestoredBackup:
    present_state = _state_of(config) if config and config.exists() else None
    state = _without_dots(state or present_state or default_state())
    config = _without_dots(config.parent) / config.name if config else state / "glycast.toml"
    owner, has_settings = owner_of(state), archive.SETTINGS in backup.names
    with contextlib.ExitStack() as locks, Replacement() as replacement:
        replacement.make_folder(state, owner)
        locks.enter_context(locked(state, f"a gateway is running on {state}; {_STOP_IT}, and try again"))
        if has_settings and present_state and present_state.is_dir() and not present_state.samefile(state):
            refusal = f"a gateway is running with the settings in {config}; {_STOP_IT}, or choose another --config"
            locks.enter_context(locked(present_state, refusal))
        _check_room(backup, state)
        restoring = _Restoring(backup, replacement, state, owner)
        backed_up, journal = restoring.draft_journal()
        restoring.draft_rest_of_state()
        if has_settings:
            restoring.draft_settings(config)
        replacement.commit()
    notes = restoring.notes + _zone_notes(backup)
    return RestoredBackup(state, config if has_settings else None, backed_up, journal, replacement.kept_aside, notes)


class _Restoring:
    """Prepares every new file. Until the replacement is committed, the gateway's own are only read."""

    def __init__(self, backup: BackupReader, replacement: Replacement, state: Path, owner: FileOwner) -> None:
        self._backup, self._replacement, self._state, self._owner = backup, replacement, state, owner
        self.notes: list[str] = []

    def draft_journal(self) -> tuple[JournalSpan, JournalSpan]:
        folder = self._replacement.scratch(self._state) / ".backed-up"
        write_draft(folder / FILE_NAME, self._backup.chunks(archive.JOURNAL))
        try:
            span = backed_up = sound_span(folder)
        except GlycastError:
            raise self._backup.too_new() from None
        except sqlite3.Error:
            raise self._backup.damaged("its journal cannot be read") from None
        if present := self._copy_present_journal():
            folder, span = merge_journals(folder, present)
        for name in _JOURNAL_FILES:
            draft = self._replacement.draft(self._state / name, self._owner)
        (folder / FILE_NAME).rename(draft)
        return backed_up, span

    def draft_rest_of_state(self) -> None:
        for name in _BESIDE_JOURNAL:
            if f"state/{name}" in self._backup.names or self._backup.names_in(f"state/{name}"):
                self._draft(self._state / name, f"state/{name}", self._owner)

    def draft_settings(self, config: Path) -> None:
        owner = settings_owner(config.parent, self._owner)
        self._replacement.make_folder(config.parent, owner)
        # Under both spellings, since the settings' folder may be the state folder by way of a link.
        folders = [self._state, *([config.parent] if config.parent.samefile(self._state) else [])]
        own_names = (*_JOURNAL_FILES, *_BESIDE_JOURNAL, COPY_NAME, page_changes.FILE_NAME)
        reserved = [folder / name for folder in folders for name in own_names]
        settings = RehomedSettings(self._backup, config, self._state, _values_in(config), reserved, owner)
        for path, member in settings.to_write.items():
            self._draft(path, member, owner)
        self.notes += settings.notes
        if accounts := accounts_to_take_up(self._backup, config):
            folder = settings.free_path("broker-logins")
            for name, content in accounts.items():
                write_draft(self._replacement.draft(folder, owner) / name, [content])
            self.notes.append(_logins_note(folder, mosquitto_folder(config)))
        # Else a mistake in the restored settings would have the gateway fall back on those that they replaced.
        self._replacement.draft(self._state / COPY_NAME, self._owner)
        text = settings.text()
        if not owner.has(config, text):  # a container's settings may be read-only
            write_draft(self._replacement.draft(config, owner), [text])
        self._draft_page_changes(parse_toml(text, config), config)

    def _draft_page_changes(self, restored: Mapping[str, Any], config: Path) -> None:
        """Changes that were made to the settings that are being replaced are put aside with them."""
        backup, path = self._backup, self._state / page_changes.FILE_NAME
        draft = self._replacement.draft(path, self._owner)
        if archive.PAGE_CHANGES not in backup.names:
            return
        try:
            changes = page_changes.unpacked_changes(backup.read(archive.PAGE_CHANGES), path)
        except GlycastError:
            self.notes.append("What had been changed on the page cannot be read. Look through its settings screen.")
            return
        changes = page_changes.moved_along(changes, parse_toml(backup.read(archive.SETTINGS), config), restored)
        write_draft(draft, [page_changes.packed_changes(changes)])

    def _draft(self, target: Path, member: str, owner: FileOwner) -> None:
        draft = self._replacement.draft(target, owner)
        if member in self._backup.names:
            write_draft(draft, self._backup.chunks(member))
        for name in self._backup.names_in(member):
            write_draft(draft / name, self._backup.chunks(f"{member}/{name}"))

    def _copy_present_journal(self) -> Path | None:
        """It is copied first, because SQLite leaves files beside a journal even when it only reads it."""
        if not (self._state / FILE_NAME).exists():
            return None
        folder = self._replacement.scratch(self._state) / ".present"
        for name in (FILE_NAME, f"{FILE_NAME}-wal"):
            with contextlib.suppress(FileNotFoundError), (self._state / name).open("rb") as file:
                write_draft(folder / name, iter(lambda: file.read(archive.CHUNK_BYTES), b""))
        try:
            sound_span(folder)
        except (GlycastError, sqlite3.Error):
            self.notes.append(
                "The journal that was here is damaged, or is of a newer glycast, so its events are only kept aside."
            )
            return None
        return folder


def _check_room(backup: BackupReader, state: Path) -> None:
    present_bytes = sum(path.stat().st_size for path in state.glob(f"{FILE_NAME}*"))
    needed_bytes = backup.unpacked_bytes + 3 * present_bytes  # for a copy, the merged events and SQLite's log
    if needed_bytes > (free_bytes := shutil.disk_usage(state).free):
        raise GlycastError(
            f"restoring needs {needed_bytes // 10**6 + 1:,} MB in {state}, and {free_bytes // 10**6:,} MB are free; "
            "make room there"
        )


def _state_of(config: Path) -> Path:
    with contextlib.suppress(GlycastError):
        if named := SettingsSection(_values_in(config), file=config).table("gateway").path("state"):
            return named
    return state_named_in(config.read_text("utf-8-sig", "replace"), config) or default_state()


def _without_dots(folder: Path) -> Path:
    """Links stay as they are written where they can, since the path goes into the settings and into messages."""
    return folder.resolve() if ".." in folder.parts else folder.absolute()


def _values_in(config: Path) -> Mapping[str, Any]:
    """Settings that cannot be read count as empty, since they may be the very reason for restoring."""
    with contextlib.suppress(FileNotFoundError, GlycastError):
        return parse_toml(config.read_bytes(), config)
    return {}


def _logins_note(folder: Path, mosquitto: Path) -> str:
    if not os.path.lexists(mosquitto / LOGINS):
        return f"The logins that other devices used at the old broker are in {folder}. Give them to your Mosquitto."
    files = shlex.join(map(str, (folder / LOGINS, folder / ACCESS_LIST, mosquitto)))
    return (
        "Devices with a login at the old broker, such as Home Assistant, can connect once you have run:\n"
        f"  sudo install -b -m 600 -o mosquitto {files}\n  sudo systemctl reload mosquitto"
    )


def _zone_notes(backup: BackupReader) -> list[str]:
    then, now = backup.contents.zone, str(find_zone(None))
    if then.removeprefix("Etc/") == now.removeprefix("Etc/"):
        return []
    return [
        f"This machine's time zone is {now}, and the old one's was {then}. The night's alert settings may go by it.\n"
        f"  To change it: sudo timedatectl set-timezone {then}"
    ]


def _explain(error: OSError | sqlite3.Error) -> str:
    if not isinstance(error, OSError):
        return f"the journals could not be joined ({error}); check that the disk has room"
    place = f"{str(error.filename).partition(os.sep + DRAFTS)[0]}: " if error.filename else ""
    needs_sudo = HAS_FILE_OWNERS and isinstance(error, PermissionError)
    return f"{place}{error.strerror}" + ("; run this with sudo" if needs_sudo else "")
