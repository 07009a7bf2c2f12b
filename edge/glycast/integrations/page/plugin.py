"""The [page] table, and the server's life beside the gateway."""

from glycast.core.payloads import Message
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.common.http_server import HttpServer, ListenAddress
from glycast.integrations.common.web_address import page_url
from glycast.integrations.page.access import LEAST_PASSWORD_CHARS, PageAccess
from glycast.integrations.page.report import ReportMaker
from glycast.integrations.page.routes import MAX_BODY_BYTES, page_app
from glycast.integrations.page.settings.screen import SettingsScreen
from glycast.integrations.page.siblings import OpenPage
from glycast.integrations.page.view import PageView
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import fed_person

DEFAULT_PORT = 8470
THREADS = 24  # each open page keeps one waiting for news


class LivePage(Plugin):
    """Serves one person's page."""

    def __init__(self, table: SettingsSection, settings: Settings, notice: str = "") -> None:
        """`notice` stands at the top of the page, to say that it shows a demonstration."""
        self._person, self._notice = fed_person(table, settings), notice
        self._address = ListenAddress.from_table(table, DEFAULT_PORT)
        self._url = page_url(table)
        self._password = table.secret("password")
        if self._password is None and not self._address.ip.is_loopback:
            raise table.error("listen", "lets other machines in, so the page needs password_file or password_env")
        if self._password is not None and len(self._password) < LEAST_PASSWORD_CHARS:
            raise table.error("password", f"must have at least {LEAST_PASSWORD_CHARS} characters")
        self._view: PageView | None = None
        self._server: HttpServer | None = None

    @property
    def url(self) -> str | None:
        """None until it listens."""
        return self._server.url if self._server else None

    def start(self, host: Host) -> None:
        self._view = PageView(host, self._person, self._notice)
        self._reports = ReportMaker(host, self._person)
        state = host.settings.state
        self._page = OpenPage(state, self._person, self._address, self._url, PageAccess(self._password, state))
        self._settings = SettingsScreen(host, self._page)
        app = page_app(self._view, self._page, self._reports, self._settings)
        whose = f"{self._person}'s" if len(host.settings.people) > 1 else "the"
        self._server = HttpServer(self._page.answer, self._address, f"{whose} live page", MAX_BODY_BYTES, THREADS)
        self._page.open(app)
        self._server.start()

    def on_message(self, message: Message) -> None:
        if self._view and message.person in (self._person, None):
            if message.name == "health":
                self._view.learning = message.payload.get("learning", {}).get(self._person)
            self._view.note_change()

    def on_settings(self) -> None:
        if self._view:
            self._view.note_change()

    def problems(self) -> list[str]:
        return [self._server.problem] if self._server and self._server.problem else []

    def stop(self) -> None:
        if self._server and self._view:
            self._page.close()
            self._view.note_change()  # ends the requests that wait for news
            self._reports.stop()
            self._settings.stop()
            self._server.stop()
