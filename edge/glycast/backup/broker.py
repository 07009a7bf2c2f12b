"""The broker is a program of its own. One that ran on the old machine does not come along, but its logins can."""

import contextlib
from pathlib import Path
from typing import Any

from glycast.backup.archive import BackupReader
from glycast.domain.errors import GlycastError
from glycast.settings.broker import BrokerSettings, read_broker
from glycast.settings.section import SettingsSection

LOGINS, ACCESS_LIST = "glycast.passwords", "glycast.acl"
_GATEWAY_LOGIN = b"glycast"
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
_OWN_HOSTS = (*LOOPBACK_HOSTS, "mosquitto")  # the last is the one in the compose file


def mosquitto_folder(config: Path) -> Path:
    """Where the installer keeps the logins, if these are its settings: /etc/mosquitto, beside /etc/glycast."""
    return config.parent.parent / "mosquitto"


def broker_address(values: Any) -> BrokerSettings | None:
    """The broker's address, or None if it has a mistake. The login is left out, since its files may not be here."""
    with contextlib.suppress(GlycastError, AttributeError):
        return read_broker(SettingsSection({"url": values.get("broker", {}).get("url")}))
    return None


def has_own_broker(values: Any) -> bool:
    """Whether these settings use a broker on the gateway's own machine."""
    address = broker_address(values)
    return address is not None and address.host in _OWN_HOSTS


def needs_broker_here(backed_up: Any, present: Any) -> bool:
    """Whether the backup counts on a broker on this machine, of which the present settings know nothing."""
    was = broker_address(backed_up)
    return has_own_broker(backed_up) and was is not None and not was.embedded and was != broker_address(present)


def keeps_present_broker(backed_up: Any, present: Any, config: Path) -> bool:
    """The installer gives each machine's broker a password of its own, so the backup's would be refused here."""
    try:
        here = read_broker(SettingsSection(present, file=config).table("broker"))
    except GlycastError:
        return False
    if here.embedded or not has_own_broker(backed_up):
        return False
    was = broker_address(backed_up)
    return bool(here.password) or was is None or was.embedded or was.url != here.url


def accounts_to_take_up(backup: BackupReader, config: Path) -> dict[str, bytes]:
    """The files with which this machine's Mosquitto would let the old one's devices in. Empty if it already does."""
    if not {LOGINS, ACCESS_LIST} <= set(backup.names_in("broker")):
        return {}
    old, here = _by_name(backup.read(f"broker/{LOGINS}")), _by_name(_present(config, LOGINS))
    access_list = backup.read(f"broker/{ACCESS_LIST}")
    devices = {name: line for name, line in old.items() if name != _GATEWAY_LOGIN}
    if not devices or (devices.items() <= here.items() and access_list == _present(config, ACCESS_LIST)):
        return {}
    return {LOGINS: b"".join(line + b"\n" for line in {**old, **here, **devices}.values()), ACCESS_LIST: access_list}


def _by_name(logins: bytes) -> dict[bytes, bytes]:
    return {line.partition(b":")[0]: line for line in logins.splitlines() if b":" in line}


def _present(config: Path, name: str) -> bytes:
    try:
        return (mosquitto_folder(config) / name).read_bytes()
    except OSError:
        return b""
