"""Takes up a changed settings file, and the page's changes, while the gateway runs."""

import contextlib
import logging
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path

from glycast.core.payloads import RESTART, SETTINGS, Problem
from glycast.domain.answerers import SETTINGS_FILE, Answerer
from glycast.domain.errors import GlycastError
from glycast.settings import Settings
from glycast.settings.file import make_settings, parse_toml, read_settings_file, read_toml, settings_digest
from glycast.settings.last_good import LAST_GOOD_IN_USE, WorkingSettings, keep_as_good
from glycast.settings.mentions import file_stamp, file_stamps
from glycast.settings.page_changes import (
    FILE_NAME,
    SettingsChange,
    read_page_changes,
    write_page_changes,
)
from glycast.settings.restarting import restart_reasons, without_restart
from glycast.settings.section import SettingError

# Checks the settings, and raises if they cannot run. Otherwise it returns what puts them in force in someone's name.
Prepare = Callable[[Settings], Callable[[Answerer], None]]

STILL_S = 1.5  # an editor may empty a file before it writes it, so a file is read only once it has been left alone
RETRY_S = 60.0  # a mistake may lie outside the file, such as its permissions

log = logging.getLogger(__name__)


class SettingsFollower:
    """Owns the settings that are in force. It runs on the gateway's loop."""

    def __init__(self, working: WorkingSettings, prepare: Prepare, has_mistakes: Callable[[], bool]) -> None:
        """`has_mistakes` says whether some table is not running as it is written."""
        self.settings, self._prepare, self._has_mistakes = working.settings, prepare, has_mistakes
        # Names the file's contents that were last taken up. It is empty while the gateway runs on a stand-in.
        self.digest = "" if working.cause else settings_digest(self.settings.origin.file_values)
        self._mistake = self._problem(working.cause, working.instead) if working.cause else None
        self._restart_reasons: list[str] = []
        self._stamp: Hashable = None
        self._read_at_s: float | None = None
        if path := self.settings.file:
            stamp = self._stamp_now(path)
            with contextlib.suppress(GlycastError):  # the file may have changed since it was read for the start
                self._stamp = stamp if settings_digest(read_toml(path)) == self.digest else None

    @property
    def is_file_broken(self) -> bool:
        return self._mistake is not None

    def note_start(self, content: bytes) -> None:
        """The gateway has started on a file with this content, unless that is empty."""
        if content:
            self._note_success(content)

    def look(self, steady_s: float) -> None:
        if (path := self.settings.file) is None:
            return
        if (stamp := self._stamp_now(path)) != self._stamp:
            self._stamp, self._read_at_s = stamp, steady_s + STILL_S
        elif self._read_at_s is not None and steady_s >= self._read_at_s:
            try:
                self._take_up_file(path)
            except Exception as error:
                self._note_mistake(error)
            self._read_at_s = steady_s + RETRY_S if self._mistake else None

    def change(self, person: str, change: SettingsChange, by: Answerer) -> None:
        """Stores a change from the page, and puts it in force. If it raises, nothing has changed."""
        if self.settings.file is None:
            raise GlycastError("this gateway runs without a settings file; make one with `glycast setup`")
        changed = self.settings.after_change(person, change)
        put_in_force = self._prepare(changed)
        write_page_changes(changed.state, changed.origin.page_changes)
        self.settings = changed
        put_in_force(by)

    def problems(self) -> Iterator[Problem]:
        if self._mistake:
            yield self._mistake
        if self._restart_reasons:
            message = f"{RESTART}: {', '.join(self._restart_reasons)}"
            yield Problem(source=SETTINGS, person=None, message=message)

    def _stamp_now(self, path: Path) -> Hashable:
        """Differs whenever the file, the page's changes or a secret's file has been written."""
        named = file_stamps(self.settings.origin.file_values, path)
        return file_stamp(path), file_stamp(self.settings.state / FILE_NAME), named

    def _take_up_file(self, path: Path) -> None:
        now = self.settings
        content = read_settings_file(path)
        if not (values := parse_toml(content, path)) and now.origin.file_values:
            raise GlycastError(f"{path} is empty")
        written = make_settings(path, now.origin.flags, values, read_page_changes(now.state))
        self._restart_reasons = restart_reasons(now, written)
        put_in_force = self._prepare(settings := without_restart(now, written))
        if self.digest != (digest := settings_digest(values)):
            log.info("taking up the settings in %s", path)
        self.settings, self.digest, self._mistake = settings, digest, None
        put_in_force(Answerer(SETTINGS_FILE))
        self._note_success(content)

    def _note_success(self, content: bytes) -> None:
        state, standing = self.settings.state, self.settings.origin.page_changes
        # A change on the page that has lapsed is forgotten, or it would hold again if the file went back.
        with contextlib.suppress(GlycastError):  # a full disk is reported by the journal
            if standing != read_page_changes(state):
                write_page_changes(state, standing)
        if not (self._restart_reasons or self._has_mistakes()):
            keep_as_good(self.settings, content)

    def _note_mistake(self, error: Exception) -> None:
        if not isinstance(error, GlycastError):
            if not self._mistake:
                log.error("an internal error in taking up the settings", exc_info=error)
            error = GlycastError(f"the settings meet an internal error, which the log shows: {type(error).__name__}")
        if not (self._mistake and self._mistake["message"].startswith(str(error))):
            self._mistake = self._problem(error, LAST_GOOD_IN_USE)

    def _problem(self, error: GlycastError, instead: str) -> Problem:
        """A mistake in one person's settings is not shown to the carers of another."""
        person = self.settings.whose(error) if isinstance(error, SettingError) else None
        return Problem(source=SETTINGS, person=person, message=f"{error}; {instead}")
