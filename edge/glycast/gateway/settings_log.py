"""Finds what has changed in a person's settings, also while the gateway was off, and writes it to their log."""

import contextlib

from glycast.domain.answerers import Answerer
from glycast.gateway.plugins.interface import PluginState
from glycast.gateway.storage.logs import JournalLog
from glycast.history.changes import SettingChanged, changes_between
from glycast.history.entries import LogEntry, change_entry
from glycast.history.settings_summary import summary_of
from glycast.settings import Settings

STATE_OWNER = "settings in force"  # in the journal, by person


def log_changes(
    settings: Settings, person: str, by: Answerer, now_s: float, summaries: PluginState, alert_log: JournalLog[LogEntry]
) -> list[SettingChanged]:
    """A person's first settings are no change."""
    before, changes = summaries.get(person), []
    after = summary_of(settings, person, before)
    if after != before:
        summaries.put(person, after)
        with contextlib.suppress(LookupError, TypeError):  # there is none, or another release wrote it
            changes = changes_between(before, after)
    if changes:
        alert_log.add(change_entry(now_s, by, [(each.text, bool(each.quieter_kinds)) for each in changes]))
    return changes
