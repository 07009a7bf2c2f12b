"""Several people at one address.

Each page also passes on requests for the gateway's other pages, under /people/ID/. The other page answers them itself,
with its own checks, so a password opens no more here than on that page's own port. A browser learns an ID only by
giving that page's password. It therefore cannot list the other people, nor try out names.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from glycast.integrations.common.http_server import HttpRefusal, ListenAddress
from glycast.integrations.page.access import PageAccess, is_loopback_name

WsgiApp = Callable[[dict[str, Any], Callable[..., Any]], Iterable[bytes]]
_PASSED_ON = re.compile(r"/people/([0-9a-f]+)(/.*)")

# The running pages of this process. They come and go as the settings change, while other threads look through them.
_running: list["OpenPage"] = []


@dataclass(eq=False)
class OpenPage:
    """A running page, and the others that can be reached through it."""

    gateway: Path  # its state folder
    person: str
    address: ListenAddress
    url: str
    access: PageAccess
    app: WsgiApp | None = None

    def open(self, app: WsgiApp) -> None:
        self.app = app
        _running.append(self)

    def close(self) -> None:
        if self in _running:
            _running.remove(self)

    def locks_of(self, person: str) -> list[PageAccess]:
        """The checks of this person's running pages that have a password, wherever they listen."""
        pages = [page for page in tuple(_running) if page.gateway == self.gateway and page.person == person]
        return [page.access for page in pages if page.access.has_password]

    def siblings(self, host_header: str) -> list["OpenPage"]:
        """The other people's pages that a request to this one may reach."""
        others = [page for page in tuple(_running) if page.gateway == self.gateway and page.person != self.person]
        return [page for page in others if page._may_be_reached_through(self, host_header)]

    def log_in(self, password: object, host_header: str) -> dict[str, Any]:
        """A login for each page that has this password. Two children may well have been given the same."""
        logins, refusal = [], HttpRefusal(HTTPStatus.UNAUTHORIZED, "that is not the password")
        for page in [self, *self.siblings(host_header)]:
            try:
                if page.access.has_password:
                    token = page.access.log_in(password)  # each guess counts against the limit of each page
                    logins.append({"id": "" if page is self else page._id, "person": page.person, "token": token})
            except HttpRefusal as error:
                refusal = error if error.status == HTTPStatus.TOO_MANY_REQUESTS else refusal
        if not logins:
            raise refusal
        return {**logins[0], "others": logins[1:]}

    def answer(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        """The WSGI application of this page's port."""
        page = self
        if (asked := _PASSED_ON.fullmatch(environ["PATH_INFO"])) and (sibling := self._sibling(asked[1], environ)):
            page, environ = sibling, environ | {"PATH_INFO": asked[2]}
        assert page.app is not None
        return page.app(environ, start_response)

    def _sibling(self, page_id: str, environ: Mapping[str, Any]) -> "OpenPage | None":
        """Someone may have two pages, each with its own password. The token then tells which is meant."""
        pages = [page for page in self.siblings(environ.get("HTTP_HOST", "")) if page._id == page_id]
        pages.sort(key=lambda page: not page.access.accepts(environ.get("HTTP_X_GLYCAST", "")))
        return pages[0] if pages else None

    @property
    def _id(self) -> str:
        return self.access.id_of(self.person)

    @property
    def _is_local(self) -> bool:
        """A page on loopback that has a `url` is behind a proxy or a tunnel, and so is open to other machines."""
        return self.address.ip.is_loopback and (not self.url or is_loopback_name(urlsplit(self.url).netloc))

    def _may_be_reached_through(self, other: "OpenPage", host_header: str) -> bool:
        """Only by someone who could reach this page's own port as well."""
        if not self.access.has_password:
            return False
        if self._is_local:
            return other._is_local and is_loopback_name(host_header)
        return self.address.ip.is_unspecified or self.address.ip == other.address.ip
