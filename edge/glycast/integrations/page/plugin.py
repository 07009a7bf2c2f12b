"""The [page] table, and the server's life beside the gateway."""

import ipaddress
import logging
import threading

from glycast.core.payloads import Message
from glycast.feeds.whose import fed_person
from glycast.gateway.plugin import Host, Plugin
from glycast.integrations.page.access import LEAST_PASSWORD_CHARS, Door
from glycast.integrations.page.server import PageServer
from glycast.integrations.page.view import View
from glycast.settings import Settings, Table

DEFAULT_PORT = 8470
RETRY_S = 5.0

log = logging.getLogger(__name__)


class LivePage(Plugin):
    def __init__(self, table: Table, settings: Settings, notice: str = "") -> None:
        """`notice` stands at the top of the page, to say that it shows a demonstration."""
        self._person, self._notice = fed_person(table, settings), notice
        listen = table.text("listen", "localhost")
        try:
            self._address = ipaddress.ip_address("127.0.0.1" if listen == "localhost" else listen)
        except ValueError:
            raise table.error("listen", 'must be an IP address, such as "0.0.0.0" for all of this machine\'s') from None
        self._port = table.whole("port", DEFAULT_PORT, 0, 65535)
        self._password = table.secret("password")
        if self._password is None and not self._address.is_loopback:
            raise table.error("listen", "lets other machines in, so the page needs password_file or password_env")
        if self._password is not None and len(self._password) < LEAST_PASSWORD_CHARS:
            raise table.error("password", f"must have at least {LEAST_PASSWORD_CHARS} characters")
        self.url: str | None = None  # once it listens
        self._view: View | None = None
        self._server: PageServer | None = None
        self._problem = ""
        self._stopping = threading.Event()
        self._opening = threading.Lock()

    def start(self, host: Host) -> None:
        self._view = View(host, self._person, self._notice)
        door = Door(self._password, host.settings.state)
        if not self._open(self._view, door):
            threading.Thread(target=self._keep_trying, args=(self._view, door), name="page", daemon=True).start()

    def on_message(self, message: Message) -> None:
        if self._view and message.person in (self._person, None):
            self._view.note_change()

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else []

    def stop(self) -> None:
        with self._opening:
            self._stopping.set()
        if self._server and self._view:
            self._server.close()
            self._view.note_change()

    def _keep_trying(self, view: View, door: Door) -> None:
        while not self._stopping.wait(RETRY_S) and not self._open(view, door):
            pass

    def _open(self, view: View, door: Door) -> bool:
        """Alerts matter more than the page, so a port that is taken is a problem to report and no reason to stop."""
        host = f"[{self._address}]" if self._address.version == 6 else str(self._address)
        with self._opening:
            if self._stopping.is_set():
                return False
            try:
                self._server = PageServer(str(self._address), self._port, view, door)
            except OSError as error:
                self._problem = (
                    f"the page cannot listen on {host}:{self._port} ({error.strerror}); "
                    "free that port, or choose another with page.port"
                )
                return False
        self.url, self._problem = f"http://{host}:{self._server.port}/", ""
        log.info("the live page of %s is at %s", self._person, self.url)
        return True
