"""ntfy (docs.ntfy.sh).

A message's button makes the phone post a one-time token to a second topic on the same server, which the gateway
follows. So a snooze works away from home, the gateway opens no port, and the message holds no password.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from glycast.integrations.common.http_client import MAX_RECEIPT_BYTES, RequestError, fetch, open_reply
from glycast.integrations.common.web_address import secret_address, split_address
from glycast.integrations.notify.targets.interface import Answer, Loudness, Push, Target
from glycast.settings import SettingsSection
from glycast.terminal import json_object

REPLY_SUFFIX = "-reply"
_EXAMPLE = "https://ntfy.sh/a-long-random-topic"
_LONGEST_TOPIC = 64
_PRIORITIES = {Loudness.QUIET: 2, Loudness.NORMAL: 3, Loudness.LOUD: 5}
_SILENCE_S = 100.0  # the server sends a sign of life every 45 seconds


class NtfyTarget(Target):
    """A topic on an ntfy server."""

    def __init__(self, table: SettingsSection) -> None:
        parts = split_address(table, secret_address(table), _EXAMPLE)
        folder, _, self._topic = parts.path.rstrip("/").rpartition("/")
        if parts.query or not re.fullmatch(rf"[-\w]{{1,{_LONGEST_TOPIC}}}", self._topic, re.ASCII):
            raise table.error("url", f"must end with a topic of up to 64 letters, digits, - and _, like {_EXAMPLE}")
        self._server = f"{parts.scheme}://{parts.netloc}{folder}"
        self._reply_url = f"{self._server}/{self._topic[: _LONGEST_TOPIC - len(REPLY_SUFFIX)]}{REPLY_SUFFIX}"
        self.name, self.address = f"ntfy at {parts.netloc}", f"{self._server}/{self._topic}"
        token = (table.secret("token") or "").strip()
        if not re.fullmatch(r"[!-~]*", token):
            raise table.error("token", "must be one word, such as tk_ and 29 letters and digits")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def send(self, push: Push) -> str:
        message: dict[str, Any] = {
            "topic": self._topic,
            "sequence_id": push.handle,
            "title": push.title,
            "message": push.text,
            "priority": _PRIORITIES[push.loudness],
        }
        if push.token:
            press = {"url": self._reply_url, "method": "POST", "body": push.token, "clear": True}
            message["actions"] = [{"action": "http", "label": push.button, **press}]
        self._ask("POST", f"{self._server}/", json.dumps(message).encode())
        return push.token

    def withdraw(self, handle: str) -> None:
        self._ask("PUT", f"{self.address}/{handle}/clear", b"")

    def check(self) -> None:
        try:
            self._ask("GET", f"{self.address}/auth")
        except RequestError as error:
            # This asks for the right to read, which a sender need not have; and a proxy may let only messages by.
            if error.status not in (403, 404, 405, 501):
                raise

    def answers(self, awaited: Callable[[], Mapping[str, str]]) -> Iterator[Answer | None]:
        """With the server's cache, so that a press is not lost while the gateway restarts."""
        opened_s = 0
        try:
            with open_reply("GET", f"{self._reply_url}/json?since=all", None, self._headers, _SILENCE_S) as stream:
                while awaited() and (line := stream.readline(MAX_RECEIPT_BYTES)):
                    event = json_object(line)
                    time_s = event["time"] if isinstance(event.get("time"), int) else opened_s
                    if event.get("event") == "message":
                        # Both times are the server's, so that the gateway's clock does not matter.
                        yield Answer(str(event.get("message")), max(opened_s - time_s, 0))
                    else:
                        opened_s = opened_s or time_s
                        yield None
        except RequestError as error:
            if error.status in (401, 403):
                raise RequestError(f"let the gateway read, and everyone write, TOPIC{REPLY_SUFFIX}", 403) from None
            raise

    def _ask(self, method: str, url: str, body: bytes | None = None) -> None:
        try:
            fetch(method, url, body, self._headers)
        except RequestError as error:
            if error.status in (401, 403):
                cure = "refused the token; check it" if self._headers else "wants a token; set token_file"
                raise RequestError(f"the server {cure} (HTTP {error.status})", error.status) from None
            raise
