"""Whether the Mosquitto that the installer set up lets a mapped topic through. The format: mosquitto.conf(5)."""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from glycast.doctor.findings import FAIL, CheckResult
from glycast.settings import BrokerSettings

MOSQUITTO_SETTINGS = Path("/etc/mosquitto/conf.d/glycast.conf")
_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")


class Grant(NamedTuple):
    """One line of an access list."""

    login: str | None  # None for a pattern, which holds for every login
    access: str
    topic_filter: str


def check_access(broker: BrokerSettings, topics: Sequence[str]) -> Iterator[CheckResult]:
    """Finds nothing if the installer's access list belongs to another broker, or cannot be read."""
    with contextlib.suppress(OSError, UnicodeError, KeyError):
        settings = dict(_lines(MOSQUITTO_SETTINGS))
        if broker.host not in _THIS_MACHINE or settings["listener"].split()[:1] != [str(broker.port)]:
            return
        path, login = Path(settings["acl_file"]), broker.username or ""
        grants = list(_grants(path))
        for topic in topics:
            if not any(_may_read(grant, login, topic) for grant in grants):
                cause = f"does not let {login} read {topic}"
            elif not any(_lets_another_write(grant, login, topic) for grant in grants):
                cause = f"lets no sender write {topic}"
            else:
                continue
            cure = f"run `sudo deploy/install.sh allow LOGIN '{topic}'` with its sender's login"
            yield CheckResult(FAIL, f"the access list {path} {cause}, so nothing can come on it; {cure}")


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    for line in path.read_text(encoding="utf-8").splitlines():
        word, _, rest = line.strip().partition(" ")
        yield word, rest.strip()


def _grants(path: Path) -> Iterator[Grant]:
    login = ""
    for word, rest in _lines(path):
        if word == "user":
            login = rest
        elif word in ("topic", "pattern"):
            access, _, topic_filter = rest.partition(" ") if " " in rest else ("readwrite", "", rest)
            yield Grant(login if word == "topic" else None, access, topic_filter.strip())


def _may_read(grant: Grant, login: str, topic: str) -> bool:
    is_theirs = grant.login in (login, None) and "read" in grant.access
    return is_theirs and _overlap(grant.topic_filter.replace("%u", login), topic)


def _lets_another_write(grant: Grant, login: str, topic: str) -> bool:
    return grant.login != login and "write" in grant.access and _overlap(grant.topic_filter.replace("%u", "+"), topic)


def _overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters."""
    for levels in zip_longest(one.split("/"), other.split("/")):
        if "#" in levels:
            return True
        if None in levels or (levels[0] != levels[1] and "+" not in levels):
            return False
    return True
