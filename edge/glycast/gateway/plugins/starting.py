"""Starts the plug-ins that can run. One that cannot is reported, and tried again: a secret's file may yet appear."""

import logging
from collections.abc import Callable, Container, Iterator

from glycast.core.payloads import CANNOT_RING, SETTINGS, Problem
from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Plugin, open_plugin
from glycast.settings import Settings, SettingsSection
from glycast.settings.plugin_tables import RINGERS

RETRY_S = 60.0

log = logging.getLogger(__name__)


class PluginStarter:
    """Knows which tables of the settings are not running as they are written, and why."""

    def __init__(
        self,
        settings: Settings,
        last_good: Settings | None,
        start: Callable[[str, Plugin], None],
        running: Container[str],
    ) -> None:
        self._settings, self._start = settings, start
        self._waiting = {name: table for name, table in _tables(settings).items() if name not in running}
        self._spares = _tables(last_good) if last_good else {}
        self.mistakes: dict[str, str] = {}  # by the table's name
        self._retry_at_s = 0.0

    def start_waiting(self, steady_s: float) -> None:
        if not self._waiting or steady_s < self._retry_at_s:
            return
        self._retry_at_s = steady_s + RETRY_S
        for name, table in list(self._waiting.items()):
            if not (mistake := self._try(table)):
                del self._waiting[name]
                self.mistakes.pop(name, None)
            elif (spare := self._spares.pop(name, None)) and spare.values != table.values and not self._try(spare):
                del self._waiting[name]
                self.mistakes[name] = f"{mistake}; its last good settings are in use"
            else:
                self.mistakes[name] = mistake

    def problems(self) -> Iterator[Problem]:
        for name, mistake in self.mistakes.items():
            if name in self._waiting and name.startswith(RINGERS):
                yield Problem(source=name, person=None, message=f"{CANNOT_RING}: {mistake}")
            else:
                yield Problem(source=SETTINGS, person=None, message=mistake)

    def _try(self, table: SettingsSection) -> str:
        """Tries to start the table's plug-in. Returns why it cannot run, or an empty text once it does."""
        try:
            self._start(table.name, open_plugin(table, self._settings))
        except GlycastError as error:
            return str(error)
        except Exception as error:
            if table.name not in self.mistakes:
                log.error("%s: an internal error", table.name, exc_info=error)
            return f"{table.name} has an internal error, which the log shows: {type(error).__name__}"
        return ""


def _tables(settings: Settings) -> dict[str, SettingsSection]:
    return {table.name: table for tables in settings.plugins.values() for table in tables}
