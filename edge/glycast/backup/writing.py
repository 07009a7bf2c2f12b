"""Gathers all that a gateway is into one file."""

import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

from glycast.backup import archive
from glycast.backup.archive import BackupContents, BackupReader, BackupWriter, is_backup, packing
from glycast.backup.broker import ACCESS_LIST, LOGINS, broker_address, has_own_broker, mosquitto_folder
from glycast.backup.bundles import read_whole_bundle
from glycast.backup.journals import JournalSpan, journal_snapshot
from glycast.domain.errors import GlycastError
from glycast.domain.private_file import private_file
from glycast.domain.zones import find_zone
from glycast.model.bundle import population_path
from glycast.settings import Settings, page_changes
from glycast.settings.file import parse_toml
from glycast.settings.mentions import Mention, mentions_in, printable


class WrittenBackup(NamedTuple):
    """What went into the file."""

    span: JournalSpan
    contents: BackupContents
    left_out: list[str]  # each thing that a new gateway would lack, and why


def write_backup(file: Path, settings: Settings, owner: tuple[int, int] | None = None) -> WrittenBackup:
    """Only `name`, `state` and `file` of the settings are used. `owner` is the backup's user and group."""
    target = Path(os.path.realpath(file))
    _check_target(file, target)
    contents = BackupContents(settings.name, str(find_zone(None)))
    try:
        with private_file(target, owner) as out:
            with packing(out, contents) as writer:
                gathering = _Gathering(writer)
                with journal_snapshot(settings.state, target.parent) as (journal, span):
                    writer.add_stream(archive.JOURNAL, journal)
                gathering.add_state(settings.state)
                gathering.add_settings(settings.file)
            out.flush()
            BackupReader(out.fileno(), file)  # an earlier backup gives way only to one that reads back
    except OSError as error:
        raise GlycastError(f"no backup was made: {error.filename or file}: {error.strerror}") from None
    return WrittenBackup(span, contents, gathering.left_out)


def _check_target(file: Path, target: Path) -> None:
    if target.is_dir():
        raise GlycastError(f"{file} is a folder; name a file, such as {file / 'glycast.backup'}")
    if not target.parent.is_dir():
        raise GlycastError(f"there is no folder {file.parent}; make it, or name a file elsewhere")
    if target.exists() and not (target.is_file() and (is_backup(target) or not target.stat().st_size)):
        raise GlycastError(f"{file} exists and is not a glycast backup; choose another name")
    if not os.access(target.parent, os.W_OK):
        raise GlycastError(f"cannot write in {target.parent}; name a file elsewhere")


class _Gathering:
    """What cannot be read is left out and named: a backup that lacks one secret is far better than none."""

    def __init__(self, writer: BackupWriter) -> None:
        self._writer, self._contents = writer, writer.contents
        self.left_out: list[str] = []

    def add_state(self, state: Path) -> None:
        self._add_if_there(archive.PAGE_KEY, state / "page.key", "the key that keeps phones signed in to the page")
        self._add_if_there(archive.PAGE_CHANGES, state / page_changes.FILE_NAME, "what was changed on the page")
        for folder in sorted(state.glob("learning/*")):
            if not re.fullmatch(archive.PLAIN_NAME, folder.name):
                continue
            member, what = f"state/learning/{folder.name}", f"what was learnt about {folder.name}"
            self._add_if_there(f"{member}/round.json", folder / "round.json", what)
            for name in ("bundle", "bundle.previous"):
                if (folder / name).exists():
                    self._add_bundle(f"{member}/{name}", folder / name, what)

    def add_settings(self, config: Path | None) -> None:
        if config is None:
            self.left_out.append(
                "the settings, since no settings file was found. If there is one, name it with --config."
            )
            return
        text = config.read_bytes()
        self._writer.add(archive.SETTINGS, text)
        values = parse_toml(text, config)
        for mention in mentions_in(values):
            self._add_mentioned(mention, config.parent)
        for path in sorted(config.parent.glob("*for-the-phone*.crt")):
            if (content := self._read(path, "the certificate for a new iPhone")) is not None:
                self._contents.phone_certificates[path.name] = self._writer.add_numbered(content)
        if has_own_broker(values) and (address := broker_address(values)) and not address.embedded:
            self._add_accounts(mosquitto_folder(config))

    def _add_mentioned(self, mention: Mention, folder: Path) -> None:
        contents, value, path = self._contents, mention.value, mention.path(folder)
        if mention.kind == "file" and value not in contents.files:
            if (content := self._read(path, f"the file of {mention.setting}")) is not None:
                contents.files[value] = self._writer.add_numbered(content)
        elif mention.kind == "bundle" and value not in contents.bundles:
            if self._add_bundle(member := f"bundles/{len(contents.bundles)}", path, f"the model of {mention.setting}"):
                contents.bundles[value] = member
                contents.population += [value] if path.resolve() == population_path().resolve() else []
        elif mention.kind == "variable" and value not in contents.variables:
            if value in os.environ:
                contents.variables[value] = self._writer.add_numbered(os.fsencode(os.environ[value]))
            else:
                self.left_out.append(
                    f"the secret in the variable {printable(value)}, for [{mention.table_name}], since it is not set "
                    "for this command. Keep a note of it, or set it and back up again."
                )

    def _add_accounts(self, folder: Path) -> None:
        what = "the logins that other devices use at this machine's broker"
        if not os.path.lexists(folder / LOGINS):
            self.left_out.append(f"{what}, since the installer did not set it up. Keep a copy of its settings.")
            return
        for name in (LOGINS, ACCESS_LIST):
            if (content := self._read(folder / name, what)) is None:
                return
            self._writer.add(f"broker/{name}", content)

    def _add_if_there(self, member: str, path: Path, what: str) -> None:
        if path.exists() and (content := self._read(path, what)) is not None:
            self._writer.add(member, content)

    def _add_bundle(self, member: str, folder: Path, what: str) -> bool:
        try:
            files = read_whole_bundle(folder)
        except (OSError, ValueError) as error:
            self._leave_out(what, folder, error)
            return False
        for name, content in files.items():
            self._writer.add(f"{member}/{name}", content)
        return True

    def _read(self, path: Path, what: str) -> bytes | None:
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode) or status.st_size > archive.MOST_SMALL_BYTES:
                raise ValueError("it is not a plain file of under 1 MB")
            return path.read_bytes()
        except (OSError, ValueError) as error:
            self._leave_out(what, path, error)
            return None

    def _leave_out(self, what: str, path: Path, error: Exception) -> None:
        cure = " Back up with sudo to include it." if isinstance(error, PermissionError) else ""
        cause = getattr(error, "strerror", None) or error
        self.left_out.append(f"{what}, since {printable(str(path))} cannot be read ({cause}).{cure}")
