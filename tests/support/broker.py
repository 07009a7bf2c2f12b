"""A real broker on a free loopback port: Mosquitto where it is installed, or else the embedded one.

with running_broker(tmp_path) as broker:
    broker.url, broker.port, broker.settings
"""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from glycast.gateway.mqtt.embedded_broker import EmbeddedBroker
from glycast.settings import BrokerSettings

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin:/usr/local/sbin")
PATIENCE_S = float(os.environ.get("GLYCAST_TEST_PATIENCE_S", 180))  # a cold numba compile on a busy machine


def free_port():
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.01)
    return value


def is_listening(port):
    with socket.socket() as sock:
        return sock.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """It can be stopped and started again on the same port. Mosquitto then remembers sessions and queues."""

    def __init__(self, folder, extra="allow_anonymous true", embedded=not MOSQUITTO):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = BrokerSettings(port=self.port, embedded=False)
        self._embedded = EmbeddedBroker(self.port) if embedded else None
        self.process = None
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"persistence_file mosquitto-{self.port}.db\nset_tcp_nodelay true\nlog_dest none\n"
            f"listener {self.port} 127.0.0.1\n{extra}\n"
        )

    def start(self):
        if self._embedded:
            self._embedded.start()
        else:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
            wait_until(lambda: self.process.poll() is not None or is_listening(self.port), "Mosquitto")
            assert self.process.poll() is None, f"Mosquitto refused {self._config}"

    def stop(self):
        if self._embedded:
            self._embedded.stop()
        elif self.process:
            self.process.terminate()
            self.process.wait()


@contextmanager
def running_broker(folder, **options):
    broker = Broker(folder, **options)
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()
