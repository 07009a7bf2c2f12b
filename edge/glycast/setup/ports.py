"""The ports of the upload and the page."""

from itertools import count
from typing import Any

from glycast.setup.addresses import home_address
from glycast.setup.draft import SettingsDraft

EVERYWHERE = "0.0.0.0"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_USUAL = {"upload": 8471, "page": 8470}


def unused_port(draft: SettingsDraft, name: str, but: Any = None) -> int:
    used = {
        table.get("port", usual)
        for each, usual in _USUAL.items()
        for table in draft.all_tables(each)
        if table is not but
    }
    return next(port for port in count(_USUAL[name], 10) if port not in used)


def is_open(table: Any) -> bool:
    """Whether other machines can reach that table's server."""
    return table is not None and table.get("listen", "localhost") not in _LOOPBACK


def host_of(table: Any, given: str | None) -> str:
    """The host at which a phone reaches that table's server. In a container it must be `given` by the user."""
    return home_address(given or table.get("listen", "localhost"))


def port_of(table: Any, name: str) -> int:
    return table.get("port", _USUAL[name])
