"""A backup for the page to download. `glycast backup` makes it in the state folder, as /tmp may be a little RAM."""

import contextlib
import hmac
import logging
import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any

import bottle

from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S, local_time
from glycast.gateway.plugins.interface import Host
from glycast.gateway.storage.database import FILE_NAME
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.page.child import ChildWork
from glycast.settings.file import CONFIG_VARIABLE

FOLDER = "backup-for-the-page"
LONGEST_S = 30 * MINUTE_S  # the child runs only when the processor is otherwise idle
KEPT_S = 10 * MINUTE_S  # a download that has begun by then may take longer
SPARE_BYTES = 100 * 2**20  # for the models in the backup, and so that the journal never finds the disk full
_CHUNK_BYTES = 2**16

log = logging.getLogger(__name__)


@dataclass
class _Backup:
    """One backup, from the request until its file is dropped."""

    ticket: str = field(default_factory=lambda: secrets.token_urlsafe(24))  # whoever knows it may download the file
    file: IO[bytes] | None = None  # it has no name, so nothing is left of it however the gateway ends
    status: dict[str, Any] = field(default_factory=lambda: {"state": "making"})
    is_dropped: threading.Event = field(default_factory=threading.Event)


class BackupMaker:
    """Makes one backup at a time, and keeps it for some minutes."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person, self._child = host, person, ChildWork("backup")
        self._backup: _Backup | None = None
        self._lock = threading.Lock()
        with contextlib.suppress(HttpRefusal), self._child.turn():
            shutil.rmtree(self._folder, ignore_errors=True)  # the gateway may have been killed as its child ended

    def begin(self) -> str:
        """Returns the backup's ticket at once. One that is already being made is not begun again."""
        with self._lock:
            if self._backup is None or self._backup.status["state"] != "making":
                self._drop()
                self._backup = _Backup()
                threading.Thread(target=self._make_and_keep, args=(self._backup,), name="backup", daemon=True).start()
            return self._backup.ticket

    def status(self, ticket: str) -> dict[str, Any]:
        """Its `state` is making, ready, failed or gone."""
        return backup.status if (backup := self._find(ticket)) else {"state": "gone"}

    def download(self, ticket: str) -> bottle.HTTPResponse:
        with self._lock:
            if not (backup := self._find(ticket)) or backup.file is None:
                raise HttpRefusal(HTTPStatus.NOT_FOUND, "that backup is no longer here; make a new one")
            file = os.fdopen(os.dup(backup.file.fileno()), "rb")
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Length": str(backup.status["bytes"]),
            "Content-Disposition": f'attachment; filename="{backup.status["name"]}"',
        }
        return bottle.HTTPResponse(_chunks(file), headers=headers)

    def stop(self) -> None:
        self._child.stop()
        self._drop()

    @property
    def _folder(self) -> Path:
        return self._host.settings.state.absolute() / FOLDER

    def _find(self, ticket: str) -> _Backup | None:
        backup = self._backup
        is_it = backup and hmac.compare_digest(ticket.encode(errors="replace"), backup.ticket.encode())
        return backup if backup and is_it and not backup.is_dropped.is_set() else None

    def _drop(self) -> None:
        if self._backup:
            self._backup.is_dropped.set()

    def _make_and_keep(self, backup: _Backup) -> None:
        try:
            today = local_time(self._host.now_s(), self._host.zone(self._person))
            backup.file, remarks = self._make()
            about = {"name": f"glycast-{today:%Y-%m-%d}.backup", "bytes": os.fstat(backup.file.fileno()).st_size}
            backup.status = {"state": "ready", "remarks": remarks, **about}
        except GlycastError as error:
            backup.status = {"state": "failed", "reason": str(error)}
        except Exception:
            log.exception("page: an internal error in making a backup")
            backup.status = {"state": "failed", "reason": "an internal error, which the log shows"}
        backup.is_dropped.wait(KEPT_S)
        with self._lock:
            backup.is_dropped.set()
            if backup.file:
                backup.file.close()

    def _make(self) -> tuple[IO[bytes], list[str]]:
        settings, out = self._host.settings, self._folder / "glycast.backup"
        with self._child.turn():
            try:
                self._check_room(settings.state)
                self._folder.mkdir(0o700, exist_ok=True)
                arguments = ["backup", str(out), f"--state={settings.state}"]
                remarks = self._child.run(
                    "glycast", arguments, LONGEST_S, **{CONFIG_VARIABLE: str(settings.file or "")}
                )
                return out.open("rb"), remarks
            finally:
                shutil.rmtree(self._folder, ignore_errors=True)

    def _check_room(self, state: Path) -> None:
        """The journal is first copied whole, and then packed."""
        needed = 2 * sum(part.stat().st_size for part in state.glob(f"{FILE_NAME}*")) + SPARE_BYTES
        if (free := shutil.disk_usage(state).free) < needed:
            cause = f"it needs {needed / 1e6:.0f} MB on the gateway's disk, and only {free / 1e6:.0f} MB are free"
            raise self._child.failure(cause)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    """All downloads of one file share its position, so each keeps count for itself."""
    with file:
        offset = 0
        while chunk := os.pread(file.fileno(), _CHUNK_BYTES, offset):
            offset += len(chunk)
            yield chunk
