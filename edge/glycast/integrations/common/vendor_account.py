"""What following Dexcom's and Abbott's services has in common. Both lock an account after a few refused logins."""

import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit

from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.integrations.common.http_client import TIMEOUT_S, FeedUnavailable, JsonClient, JsonReply
from glycast.settings import SettingsSection

REFUSED_WAIT_S = 6 * HOUR_S  # after a refused password; a new one is tried at once
PAUSE_S = 15 * MINUTE_S  # after a limit was reached, or when the person must do something in the vendor's app
MAX_REPLY_BYTES = 2**20  # a day of readings is under a tenth of this


class VendorAccount(NamedTuple):
    """The keys that [dexcom] and [librelinkup] share."""

    username: str
    password: str
    url: str | None  # a stand-in on this machine, in place of the service
    poll_s: float
    timeout_s: float

    @classmethod
    def from_table(cls, table: SettingsSection) -> "VendorAccount":
        username, password = table.required_text("username").strip(), table.secret("password")
        if not password:
            raise table.error("password_file", "or password_env must give the account's password")
        url = table.text("url", None)
        if url is not None and not _is_loopback(url):
            raise table.error("url", "is only for a stand-in at http://127.0.0.1:PORT; leave it out")
        poll_s = table.number("poll_s", 60.0, 1 if url else 30, 900, "seconds")
        timeout_s = table.number("timeout_s", TIMEOUT_S, 1, 300, "seconds")
        return cls(username, password, url and url.rstrip("/"), poll_s, timeout_s)

    def client(self, name: str) -> JsonClient:
        return JsonClient(name, self.timeout_s, MAX_REPLY_BYTES)

    def __repr__(self) -> str:
        return "VendorAccount(...)"  # never the password


def password_refused(reason: str, has_worked: bool) -> FeedUnavailable:
    """A password that worked until now gets one more try soon: a service in trouble can refuse a right one."""
    return FeedUnavailable(reason, PAUSE_S if has_worked else REFUSED_WAIT_S)


def unexpected(name: str, reply: JsonReply) -> FeedUnavailable:
    """The error for an answer that holds none of the vendor's own error codes."""
    # 430 and 403 are how the firewalls in front of these services turn an address away.
    if reply.status in (403, 429, 430):
        reason = f"{name} turns glycast away for now (HTTP {reply.status}); if it lasts, raise poll_s"
        return FeedUnavailable(reason, reply.retry_after_s or PAUSE_S)
    if reply.status >= 500:
        return FeedUnavailable(f"{name} is not available (HTTP {reply.status})", reply.retry_after_s)
    return FeedUnavailable(f"{name} did not answer as it used to (HTTP {reply.status}); if it lasts, upgrade glycast")


def _is_loopback(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return False
