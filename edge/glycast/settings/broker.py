"""The [broker] table of the settings."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from glycast.domain.errors import GlycastError
from glycast.settings.section import SettingsSection

PASSWORD_VARIABLE = "GLYCAST_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class BrokerSettings:
    """Where the MQTT broker is, and how to log in to it."""

    host: str = "127.0.0.1"
    port: int = 1883
    embedded: bool = True  # whether `glycast run` starts the broker itself
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None  # None means the system's certificate authorities
    cert_file: Path | None = None
    key_file: Path | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def read_broker(table: SettingsSection, url: str | None = None, embedded_port: int | None = None) -> BrokerSettings:
    """`url` and `embedded_port` come from the command line, and win over the table."""
    table_url, table_port = table.text("url", None), table.whole("embedded_port", 1883, 1, 65535)
    username = table.text("username", None)
    password = table.secret("password") or os.environ.get(PASSWORD_VARIABLE)
    files = {key: table.path(key) for key in ("ca_file", "cert_file", "key_file")}
    table.finish()
    if not (url := url or (None if embedded_port else table_url)):
        if not embedded_port and (username or any(files.values())):
            raise table.error("url", "is missing; the embedded broker has no login and no TLS")
        return BrokerSettings(port=embedded_port or table_port)
    tls, host, port, url_username = _split(url)
    for key, file in files.items():
        if file and not tls:
            raise table.error(key, "needs a broker address that starts with mqtts://")
        if file and not file.is_file():
            raise table.error(key, f"names {file}, which is not a file")
    if files["key_file"] and not files["cert_file"]:
        raise table.error("key_file", "needs cert_file beside it")
    return BrokerSettings(host, port, False, tls, url_username or username, password, **files)


def _split(url: str) -> tuple[bool, str, int, str | None]:
    # No error message repeats the address, because it may contain a password.
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.password:
            raise GlycastError(
                f"the broker's address must not hold a password; set {PASSWORD_VARIABLE} or broker.password_file"
            )
        if parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/"):
            parts.hostname.encode("idna")
            username = unquote(parts.username) if parts.username else None
            return parts.scheme == "mqtts", parts.hostname, parts.port or _PORTS[parts.scheme], username
    except ValueError:
        pass
    raise GlycastError("the broker's address is not understood; write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
