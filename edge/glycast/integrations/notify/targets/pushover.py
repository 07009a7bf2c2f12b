"""Pushover (pushover.net/api). An emergency message repeats until it is acknowledged, which counts as a snooze."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import quote, urlencode

from glycast.formats.terminal import json_object
from glycast.integrations.common.http_client import RequestError, fetch, not_from
from glycast.integrations.common.web_address import split_address
from glycast.integrations.notify.targets.interface import LINK_TITLE, Answer, Loudness, Push, Target
from glycast.settings import SettingsSection

API_URL = "https://api.pushover.net"
_EMERGENCY = 2
_PRIORITIES = {Loudness.QUIET: -1, Loudness.NORMAL: 0, Loudness.LOUD: _EMERGENCY}
_RETRY_S, _LONGEST_RING_S = 60, 10800
_LONGEST_TITLE, _LONGEST_TEXT, _LONGEST_LINK = 250, 1024, 512
_CURES = {
    "token": "refused the application's token; check token_file",
    "user": "refused the user key, or it has no active device; check user_file",
    "device": "knows no such device; check device",
}


class PushoverTarget(Target):
    """A Pushover user or group."""

    name = "Pushover"
    repeats_itself = True

    def __init__(self, table: SettingsSection) -> None:
        self._api = split_address(table, table.text("url", API_URL), API_URL).geturl().rstrip("/") + "/1"
        self._token, user, device = _key(table, "token"), _key(table, "user"), table.text("device", "")
        self._recipient = {"user": user} | ({"device": device} if device else {})
        self._sound = table.text("sound", "")
        self._expired: set[str] = set()  # receipts that are not worth asking about again
        self.address = f"{user} {device}"

    def send(self, push: Push) -> str:
        fields: dict[str, Any] = {"title": push.title[:_LONGEST_TITLE], "message": push.text[:_LONGEST_TEXT]}
        fields |= {"priority": _PRIORITIES[push.loudness], **self._recipient}
        if 0 < len(push.link) <= _LONGEST_LINK:  # a longer one could have the whole alert refused
            fields |= {"url": push.link, "url_title": LINK_TITLE}
        if push.loudness == Loudness.LOUD:
            expire_s = min(max(round(push.rings_for_s), _RETRY_S), _LONGEST_RING_S)
            # Cancelled by its tag, which unlike its receipt is known before it is sent, and so survives a kill.
            fields |= {"retry": _RETRY_S, "expire": expire_s, "tags": push.handle}
            fields |= {"sound": self._sound} if self._sound else {}
        return str(self._ask("POST", "messages.json", fields).get("receipt", ""))

    def withdraw(self, handle: str) -> None:
        self._ask("POST", f"receipts/cancel_by_tag/{handle}.json", {})

    def check(self) -> None:
        self._ask("POST", "users/validate.json", self._recipient)

    def prove(self) -> None:
        self.check()
        if self._ask("GET", "apps/limits.json", {}).get("remaining") == 0:
            raise RequestError("this month's messages are used up", 429)

    def answers(self, awaited: Callable[[], Mapping[str, str]]) -> Iterator[Answer | None]:
        receipts = awaited()
        self._expired &= set(receipts.values())
        for token, receipt in receipts.items():
            if receipt in self._expired:
                continue
            status = self._ask("GET", f"receipts/{quote(receipt, safe='')}.json", {})
            if status.get("expired") == 1:
                self._expired.add(receipt)
            if status.get("acknowledged") == 1 and isinstance(time_s := status.get("acknowledged_at"), int):
                yield Answer(token, max(time.time() - time_s, 0.0))
            else:
                yield None

    def _ask(self, method: str, path: str, fields: Mapping[str, Any]) -> dict[str, Any]:
        form, url = urlencode({"token": self._token, **fields}), f"{self._api}/{path}"
        try:
            reply = json_object(
                fetch(method, url, form.encode()) if method == "POST" else fetch(method, f"{url}?{form}")
            )
        except RequestError as error:
            refused = json_object(error.body)
            if cure := next((cure for field, cure in _CURES.items() if field in refused), None):
                raise RequestError(f"the service {cure}", error.status) from None
            raise
        if reply.get("status") != 1:
            raise not_from("Pushover")
        return reply


def _key(table: SettingsSection, name: str) -> str:
    if not (key := (table.secret(name) or "").strip()):
        raise table.error(f"{name}_file", f"is missing; give it, or {name}_env")
    if not re.fullmatch(r"[!-~]+", key):
        raise table.error(name, "must be one word, of 30 letters and digits")
    return key
