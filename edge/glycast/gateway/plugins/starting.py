"""Keeps the running plug-ins in step with the settings' tables.

A plug-in that cannot start is reported, and tried again: a secret's file may yet appear.
"""

import logging
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass

from glycast.core.payloads import CANNOT_RING, SETTINGS, Problem
from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Plugin, open_plugin
from glycast.gateway.plugins.running import Plugins
from glycast.settings import Settings, SettingsSection
from glycast.settings.mentions import file_stamps
from glycast.settings.plugin_tables import RINGERS

RETRY_S = 60.0
_STAND_IN = "its last good settings are in use"

log = logging.getLogger(__name__)


@dataclass(slots=True)
class TableRun:
    """One table of the settings, and what has become of it."""

    table: SettingsSection
    plugin: Plugin | None = None  # it has been opened, which checks the table
    runs_on: SettingsSection | None = None  # this table or its spare, once the plug-in has started
    stamp: Hashable = None  # all that the plug-in was opened from
    spare: SettingsSection | None = None  # the table as it last worked
    mistake: str = ""

    @property
    def is_running(self) -> bool:
        return self.runs_on is not None


class PluginStarter:
    """Knows which tables of the settings are not running as they are written, and why."""

    def __init__(
        self,
        settings: Settings,
        last_good: Settings | None,
        plugins: Plugins,
        start: Callable[[str, Plugin], None],
        given: Mapping[str, Plugin],
    ) -> None:
        """The tables whose names are in `given` are left alone, as those plug-ins run in their place."""
        self._settings, self._plugins, self._start, self._given = settings, plugins, start, given
        spares = _tables(last_good) if last_good else {}
        self._runs = [TableRun(table, spare=spares.get(table.name)) for table in self._own_tables(settings)]
        self._retry_at_s = 0.0

    @property
    def has_mistakes(self) -> bool:
        return any(run.mistake for run in self._runs)

    def open_all(self) -> None:
        """Raises for the first table with a mistake."""
        self._runs = [_opened(run.table, self._settings) for run in self._runs]

    def prepare(self, settings: Settings) -> list[TableRun]:
        """Opens every table, and changes nothing. Raises for a mistake, unless that table is as it was before."""
        runs = []
        for table in self._own_tables(settings):
            try:
                runs.append(_opened(table, settings))
            except GlycastError as error:
                if not any(_is_same_table(run.table, table) for run in self._runs):
                    raise
                runs.append(TableRun(table, mistake=str(error)))
        return runs

    def follow(self, settings: Settings, runs: list[TableRun], steady_s: float) -> None:
        """Puts what `prepare` gave in force. A plug-in is stopped only if it cannot go on as it is."""
        ending = [run for run in self._runs if run.is_running]
        new_names = {}
        # Whole matches come first, so that of two tables for one phone each finds its own plug-in.
        for is_match in (_is_unchanged, _is_same_plugin):
            for run in (run for run in runs if not run.is_running):
                if old := next((old for old in ending if is_match(old, run)), None):
                    ending.remove(old)
                    new_names[old.table.name] = run.table.name
                    self._carry_on(old, run)
        for old in ending:
            self._plugins.remove(old.table.name)
        self._plugins.rename(new_names)
        spares = {old.table.name: old.runs_on for old in ending if old.plugin and old.plugin.identity is None}
        for run in runs:
            run.spare = spares.get(run.table.name)
        self._settings, self._runs, self._retry_at_s = settings, runs, 0.0
        self.start_waiting(steady_s)

    def start_waiting(self, steady_s: float) -> None:
        if steady_s < self._retry_at_s or all(run.is_running for run in self._runs):
            return
        # One that is still stopping may hold a port. No phone needs a port, so no phone waits.
        may_wait = self._plugins.is_stopping_one
        self._retry_at_s = 0.0 if may_wait else steady_s + RETRY_S
        for run in self._runs:
            if run.is_running or (may_wait and not run.table.name.startswith(RINGERS)):
                continue
            spare, run.spare = run.spare, None
            mistake = self._try(run, run.table)
            if mistake and spare and spare.values != run.table.values and not self._try(run, spare):
                mistake = f"{mistake}; {_STAND_IN}"
            run.mistake = mistake

    def problems(self) -> Iterator[Problem]:
        for run in (run for run in self._runs if run.mistake):
            name, person = run.table.name, self._settings.whose(run.table)
            if not run.is_running and name.startswith(RINGERS):
                yield Problem(source=name, person=person, message=f"{CANNOT_RING}: {run.mistake}")
            else:
                yield Problem(source=SETTINGS, person=person, message=run.mistake)

    def _own_tables(self, settings: Settings) -> list[SettingsSection]:
        return [table for name, table in _tables(settings).items() if name not in self._given]

    def _carry_on(self, old: TableRun, run: TableRun) -> None:
        if old.plugin and run.plugin:
            self._plugins.call_hook(old.table.name, old.plugin.take_over, run.plugin)
        else:
            run.stamp, run.mistake = old.stamp, f"{run.mistake}; {_STAND_IN}"
        run.plugin, run.runs_on = old.plugin, old.runs_on

    def _try(self, run: TableRun, table: SettingsSection) -> str:
        """Tries to start a plug-in from the table. Returns why it cannot run, or an empty text once it does."""
        try:
            opened = run if run.plugin else _opened(table, self._settings)
            plugin, run.plugin, run.stamp = opened.plugin, None, opened.stamp
            assert plugin is not None
            self._start(table.name, plugin)
        except GlycastError as error:
            return str(error)
        except Exception as error:
            if not run.mistake:
                log.error("%s: an internal error", table.name, exc_info=error)
            return f"{table.name} has an internal error, which the log shows: {type(error).__name__}"
        run.plugin, run.runs_on = plugin, table
        return ""


def _opened(table: SettingsSection, settings: Settings) -> TableRun:
    # The files are looked at before they are read, so that a change in between is found the next time.
    files = file_stamps({table.name: dict(table.values)}, table.file)
    return TableRun(table, open_plugin(table, settings), stamp=(table.name, ascii(table.values), files))


def _is_same_table(old: SettingsSection, new: SettingsSection) -> bool:
    return old.name.partition("[")[0] == new.name.partition("[")[0] and old.values == new.values


def _is_unchanged(old: TableRun, new: TableRun) -> bool:
    if new.plugin is None:  # it cannot be opened just now, so it goes on with what it read before
        return _is_same_table(old.table, new.table)
    if new.plugin.identity is None:
        return old.stamp == new.stamp
    return _is_same_table(old.table, new.table) and _is_same_plugin(old, new)


def _is_same_plugin(old: TableRun, new: TableRun) -> bool:
    identity = new.plugin.identity if new.plugin else None
    return identity is not None and old.plugin is not None and old.plugin.identity == identity


def _tables(settings: Settings) -> dict[str, SettingsSection]:
    return {table.name: table for tables in settings.plugins.values() for table in tables}
