"""ntfy (docs.ntfy.sh).

A message's button makes the phone post a one-time token to a second topic on the same server, which the gateway
follows. So a snooze works away from home, the gateway opens no port, and the message holds no password.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Any

from glycast.formats.terminal import json_object
from glycast.integrations.common.http_client import RequestError, fetch, not_from, stream_lines
from glycast.integrations.common.web_address import secret_address, split_address
from glycast.integrations.notify.targets.interface import LINK_TITLE, Answer, Loudness, Push, Target
from glycast.settings import SettingsSection

REPLY_SUFFIX = "-reply"
_EXAMPLE = "https://ntfy.sh/a-long-random-topic"
_LONGEST_TOPIC = 64
_PRIORITIES = {Loudness.QUIET: 2, Loudness.NORMAL: 3, Loudness.LOUD: 5}
_BAD_DELAY = (40002, 40004)  # ntfy's codes for a delay that it cannot keep, and for one that it cannot read
_SILENCE_S = 100.0  # the server sends a sign of life every 45 seconds
# With "Keep alerting", Android's app sounds until the message is swiped away or the topic is opened. Removing the
# message in any other way leaves the sound on, with nothing to swipe. A tap on a message opens the topic,
# unless the message has a `click` address.
_STOP_THE_SOUND = "Still ringing? Tap this message."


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
            "message": f"{push.text}\n{_STOP_THE_SOUND}" if push.follows_loud else push.text,
            "priority": _PRIORITIES[push.loudness],
        }
        is_loud = push.loudness == Loudness.LOUD  # a loud message must stay, since only a swipe stops its sound
        if push.token:
            press = {"url": self._reply_url, "method": "POST", "body": push.token, "clear": not is_loud}
            message["actions"] = [{"action": "http", "label": push.button, **press}]
        if push.link and (is_loud or push.follows_loud):
            # A tap on these must still open the topic, which stops the sound. So the link is a button.
            message.setdefault("actions", []).append({"action": "view", "label": LINK_TITLE, "url": push.link})
        elif push.link:
            message["click"] = push.link
        self._publish("POST", f"{self._server}/", json.dumps(message).encode())
        return push.token

    def withdraw(self, handle: str) -> None:
        self._publish("PUT", f"{self.address}/{handle}/clear", b"")

    def check(self) -> None:
        """ntfy has no call that asks for the right to send, but it tests that right before it reads a message.

        So this sends one with a delay that cannot be read. A complaint about that means that all else is in order.
        """
        unreadable = {"topic": self._topic, "priority": 1, "delay": "never"}
        try:
            self._publish("POST", f"{self._server}/", json.dumps(unreadable).encode())
        except RequestError as error:
            if json_object(error.body).get("code") not in _BAD_DELAY:
                raise

    def prove(self) -> None:
        """A message to the reply topic counts against the same limits as an alert, and no phone follows that topic."""
        self.check()
        try:
            self._publish("POST", self._reply_url, b"glycast is trying the server", {"Cache": "no", "Firebase": "no"})
        except RequestError as error:
            if error.may_pass:  # else only the reply topic is closed, which keeps no alert from ringing
                raise

    def answers(self, awaited: Callable[[], Mapping[str, str]]) -> Iterator[Answer | None]:
        """Reads the server's cache first, so that a press is not lost while the gateway restarts."""
        opened_s = 0
        try:
            with closing(stream_lines(f"{self._reply_url}/json?since=all", self._headers, _SILENCE_S)) as lines:
                while awaited():
                    if not (line := next(lines, b"")) and opened_s:
                        return
                    event = _event(line)
                    opened_s = opened_s or event["time"]
                    # Both times are the server's, so that the gateway's clock does not matter.
                    age_s = max(opened_s - event["time"], 0)
                    yield Answer(str(event.get("message")), age_s) if event["event"] == "message" else None
        except RequestError as error:
            if error.status in (401, 403):
                raise RequestError(f"let the gateway read, and everyone write, TOPIC{REPLY_SUFFIX}", 403) from None
            raise

    def _publish(self, method: str, url: str, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        try:
            _event(fetch(method, url, body, {**self._headers, **(headers or {})}))
        except RequestError as error:
            if error.status in (401, 403):
                cure = "refused the token; check it" if self._headers else "wants a token; set token_file"
                raise RequestError(f"the server {cure} (HTTP {error.status})", error.status) from None
            raise


def _event(reply: bytes) -> dict[str, Any]:
    """The receipt for whatever is published, and each line of a stream, is one of ntfy's events."""
    event = json_object(reply)
    if not (event.keys() >= {"id", "event", "topic"} and isinstance(event.get("time"), int)):
        raise not_from("ntfy")
    return event
