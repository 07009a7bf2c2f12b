"""The [upload] table."""

import logging
import threading

import bottle

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_PAYLOAD_BYTES
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.common.http_connection import Mistake
from glycast.integrations.common.http_server import HttpServer, ListenAddress
from glycast.integrations.upload import authority, follower_token, https
from glycast.integrations.upload.mistakes import LastMistake
from glycast.integrations.upload.routes import UploadRoutes
from glycast.integrations.upload.secret import MOST_DELAYED, ApiSecret, read_secret
from glycast.integrations.upload.therapy import UploadedTherapy
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import only_feed_person

DEFAULT_PORT = 8471
ADVISED_SECRET_CHARS = 12  # the least that Nightscout itself takes
THREADS = MOST_DELAYED + 4
BASAL_EVERY_S = 60.0

log = logging.getLogger(__name__)


class UploadServer(Plugin):
    """Listens for one person's apps."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self.person = only_feed_person(table, settings, "upload", "already has an upload, which several apps can share")
        self.address = ListenAddress.from_table(table, DEFAULT_PORT)
        secret = read_secret(table)
        self._secret = ApiSecret(secret, follower_token.read_token(table, secret, self.person))
        self._is_secret_short = len(secret) < ADVISED_SECRET_CHARS
        self._tls = https.read_certificate(table)
        self._https_address = self.address._replace(port=table.whole("https_port", https.DEFAULT_PORT, 0, 65535))
        self._authority, self._cannot_connect = authority.read_authority(table), LastMistake()
        self.servers: list[HttpServer] = []  # for HTTP, and then for HTTPS if there is a certificate
        self._stopping = threading.Event()

    def start(self, host: Host) -> None:
        if self._is_secret_short:
            log.warning("the upload's secret is easy to guess; use %d characters or more", ADVISED_SECRET_CHARS)
        therapy = UploadedTherapy(host, self.person)
        app = UploadRoutes(host, self.person, self._secret, therapy).app
        app.add_hook("before_request", lambda: self._cannot_connect.forget(bottle.request.environ["REMOTE_ADDR"]))
        if signer := self._authority:
            # It needs no secret: it is public by nature, and the phone's browser has none to give.
            headers = {"Content-Type": authority.MEDIA_TYPE}
            app.route(f"/{authority.FILE_NAME}", "GET", lambda: bottle.HTTPResponse(signer.der, headers=headers))
        self._now_s = host.now_s
        for address, tls in [(self.address, None), *([(self._https_address, self._tls)] if self._tls else [])]:
            server = HttpServer(app, address, "the upload", MAX_PAYLOAD_BYTES, THREADS, tls, self._note_mistake)
            server.start()
            self.servers.append(server)
        threading.Thread(target=self._lay_out_basal, args=(therapy,), name="upload basal", daemon=True).start()

    def problems(self) -> list[str]:
        found = [*(server.problem for server in self.servers), self._cannot_connect.problem, self._secret.problem]
        found += [self._authority.problem(self._now_s())] if self._authority else []
        return [problem for problem in found if problem]

    def stop(self) -> None:
        self._stopping.set()
        for server in self.servers:
            server.stop()

    def _note_mistake(self, sender: str, mistake: Mistake) -> None:
        cure = "xDrip4iOS and Trio need HTTPS, so run `glycast setup --feed upload` and choose the app"
        if self._tls:
            cure = f"give it the port {self._https_address.port}"
        explanations = {
            "sends https": f"tries HTTPS on the port for plain HTTP, so it sends nothing; {cure}",
            "sends http": "tries plain HTTP on the port for HTTPS; begin its address with https://",
            "refuses the certificate": (
                "does not accept the upload's certificate, so it sends nothing; install it on the phone, turn it on "
                "under Certificate Trust Settings, and use the address that `glycast setup` shows"
            ),
        }
        self._cannot_connect.note(sender, explanations[mistake])

    def _lay_out_basal(self, therapy: UploadedTherapy) -> None:
        while not self._stopping.is_set():
            try:
                therapy.lay_out_basal()
            except GlycastError:
                pass  # the gateway has stopped, or its disk is full, which it reports itself
            except Exception:
                log.exception("upload: an internal error")
            self._stopping.wait(BASAL_EVERY_S)
