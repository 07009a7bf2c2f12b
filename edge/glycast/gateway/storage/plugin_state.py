"""What a plug-in keeps in the journal, so that it can go on after a restart where it left off."""

import contextlib
import json
import sqlite3
from collections.abc import Callable
from typing import Any

from glycast.gateway.storage.database import Database

_AFTER_EVERY_KEY = chr(0x10FFFF)


class JournalPluginState:
    """One owner's JSON values by key. Changes wait in memory for the journal's next transaction."""

    def __init__(self, database: Database, owner: str, on_change: Callable[["JournalPluginState"], None]) -> None:
        self._database, self._owner, self._on_change = database, owner, on_change
        self._unwritten: dict[str, str | None] = {}  # JSON by key; None for a deletion

    def get(self, key: str, default: Any = None) -> Any:
        return self._between(key, key).get(key, default)

    def items(self, prefix: str = "") -> dict[str, Any]:
        return self._between(prefix, prefix + _AFTER_EVERY_KEY)

    def put(self, key: str, value: Any) -> None:
        self._change(key, json.dumps(value, separators=(",", ":")))

    def delete(self, key: str) -> None:
        self._change(key, None)

    def write(self, connection: sqlite3.Connection) -> None:
        for key, text in self._unwritten.items():
            if text is None:
                connection.execute("DELETE FROM plugin_states WHERE owner = ? AND key = ?", (self._owner, key))
            else:
                connection.execute("INSERT OR REPLACE INTO plugin_states VALUES (?, ?, ?)", (self._owner, key, text))

    def mark_written(self) -> None:
        self._unwritten.clear()

    def _change(self, key: str, text: str | None) -> None:
        # A key that SQLite cannot take must fail here, in its owner's call, and not in everyone's transaction.
        key.encode()
        self._unwritten[key] = text
        self._on_change(self)

    def _between(self, first: str, last: str) -> dict[str, Any]:
        sql = "SELECT key, value FROM plugin_states WHERE owner = ? AND key BETWEEN ? AND ?"
        texts = dict(self._database.query(sql, (self._owner, first, last)))
        changed = [first] if first == last else [key for key in self._unwritten if first <= key <= last]
        texts.update({key: self._unwritten[key] for key in changed if key in self._unwritten})
        values = {}
        for key in sorted(texts):
            with contextlib.suppress(TypeError, ValueError):  # deleted, or damaged
                values[key] = json.loads(texts[key])
        return values
