"""The places where the settings name something outside themselves: a file, a variable or a bundle."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from glycast.settings.broker import PASSWORD_VARIABLE

# systemd tells only the service where its credentials are. While it runs, root can read them here.
SERVICE_CREDENTIALS = Path("/run/credentials/glycast.service")


class Mention(NamedTuple):
    """One setting that names a file, a variable or a bundle."""

    kind: Literal["file", "variable", "bundle"]
    table: Any  # the table that holds the setting; changing this table changes the settings
    table_name: str
    key: str
    value: str

    @property
    def setting(self) -> str:
        return printable(f"{self.table_name}.{self.key}")

    def path(self, settings_folder: Path) -> Path:
        value = self.value
        if "CREDENTIALS_DIRECTORY" not in os.environ:
            value = re.sub(r"^\$\{?CREDENTIALS_DIRECTORY\}?(?=/)", SERVICE_CREDENTIALS.as_posix(), value)
        # Unlike Path's, this expanduser does not raise for a user who is unknown here.
        return settings_folder / os.path.expandvars(os.path.expanduser(value))  # noqa: PTH111


def mentions_in(values: Any) -> list[Mention]:
    """Goes by the keys' endings (_file and _env), so that a new plug-in's secrets are found with no change here."""
    found = [mention for name, table in values.items() for mention in _in_table(table, name)]
    broker = values.get("broker")
    if isinstance(broker, dict) and "url" in broker and not {"password_file", "password_env"} & set(broker):
        has_login = "username" in broker or "@" in str(broker["url"])
        if has_login:  # the gateway then takes the password from this variable, unasked
            found.append(Mention("variable", broker, "broker", "password_env", PASSWORD_VARIABLE))
    return found


def file_stamps(values: Any, settings_file: Path | None) -> tuple[object, ...]:
    """Differs whenever one of the files that these settings name has been written."""
    folder = settings_file.parent if settings_file else Path.cwd()
    return tuple(file_stamp(each.path(folder)) for each in mentions_in(values) if each.kind == "file")


def file_stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def printable(text: str) -> str:
    """Makes text safe for one line of a message. It may come from a backup that someone else has made."""
    return "".join(each if each.isprintable() else "?" for each in text[:200])


def _in_table(table: Any, name: str) -> Iterator[Mention]:
    if isinstance(table, list):
        for number, each in enumerate(table, 1):
            yield from _in_table(each, f"{name}[{number}]")
    elif isinstance(table, dict):
        for key, value in table.items():
            if not isinstance(value, str):
                yield from _in_table(value, f"{name}.{key}")
            elif value and key.endswith("_file"):
                yield Mention("file", table, name, key, str(value))
            elif value and key.endswith("_env") and not table.get(key.removesuffix("_env") + "_file"):
                yield Mention("variable", table, name, key, str(value))
            elif value and key == "model" and name.startswith("people."):
                yield Mention("bundle", table, name, key, str(value))
