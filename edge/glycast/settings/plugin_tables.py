"""The settings tables that start a plug-in."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

# Maps each table's name to "module:class". A module is imported only if the settings have its table.
PLUGINS: dict[str, str] = {
    "mappings": "glycast.integrations.mappings:TopicMapping",
    "nightscout": "glycast.integrations.nightscout.follower:Follower",
    "notify": "glycast.integrations.notify.plugin:Notifier",
    "heartbeat": "glycast.integrations.heartbeat.plugin:Heartbeat",
    "upload": "glycast.integrations.upload.plugin:UploadServer",
    "dexcom": "glycast.integrations.dexcom.follower:DexcomFollower",
    "librelinkup": "glycast.integrations.librelinkup.follower:LibreLinkUpFollower",
    "page": "glycast.integrations.page:LivePage",
    "home_assistant": "glycast.integrations.home_assistant:HomeAssistant",
}
RINGERS = ("notify", "heartbeat")  # the plug-ins that tell someone about an alert, or about a gateway that is down
FEED_TABLES = ("upload", "dexcom", "librelinkup", "nightscout", "mappings")
PERSONAL_TABLES = (*FEED_TABLES, "notify", "page")
# The keys of a [[notify]] table that say where its messages go.
_ADDRESS_KEYS = ("service", "url", "url_file", "url_env", "user", "user_file", "user_env", "device")


def tables_in(values: Mapping[str, Any], name: str) -> list[Any]:
    """The tables of that name in a file's values, whether it has one, [name], or several, [[name]]."""
    found = values.get(name, [])
    return [table for table in (found if isinstance(found, list) else [found]) if isinstance(table, dict)]


def phone_ids(tables: Iterable[Mapping[str, Any]]) -> list[str]:
    """An id for each of one person's [[notify]] tables. It gives no secret away, and outlasts a new name or place."""
    seen, ids = Counter[str](), []
    for table in tables:
        address = ascii([str(table.get(key, "")) for key in _ADDRESS_KEYS])
        seen[address] += 1
        ids.append(hashlib.sha256(f"{address} {seen[address]}".encode()).hexdigest()[:12])
    return ids
