"""The real daemon, with its embedded broker and its page, on a clock that the demo moves."""

import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from glycast.domain.errors import GlycastError
from glycast.gateway.clock import ManualClock
from glycast.gateway.daemon import Gateway
from glycast.integrations.page import LivePage
from glycast.settings import BrokerSettings, PersonSettings, Settings, SettingsSection


class DemoGateway(NamedTuple):
    """What the demo needs of its running gateway."""

    broker: BrokerSettings
    clock: ManualClock
    page_url: str | None
    ended: "Future[None]"  # done, with its error, if the gateway stops by itself


@contextmanager
def running_gateway(person: PersonSettings, state: Path, clock: ManualClock, notice: str) -> Iterator[DemoGateway]:
    settings = Settings("demo", state, BrokerSettings(port=_free_port()), {person.name: person})
    page = LivePage(SettingsSection({"port": 0}, "page"), settings, notice)
    gateway = Gateway(settings, clock, plugins={"page": page})
    ended: Future[None] = Future()

    def run() -> None:
        try:
            gateway.run()
            ended.set_exception(GlycastError("the gateway has stopped"))
        except Exception as error:
            ended.set_exception(error)

    thread = threading.Thread(target=run, name="gateway", daemon=True)
    thread.start()
    try:
        while not gateway.ready.wait(0.1):
            if ended.done():
                ended.result()
        for problem in gateway.health.problems:
            if problem["source"] == "model":
                raise GlycastError(f"the gateway cannot forecast: {problem['message']}")
        yield DemoGateway(settings.broker, clock, page.url, ended)
    finally:
        gateway.stop()
        thread.join()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
