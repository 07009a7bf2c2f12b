"""A broker for a gateway that is given none. It has no login, so it listens on loopback only."""

import time

from glycast.domain.errors import GlycastError
from glycast.gateway.mqtt.client import LARGEST_PACKET_BYTES

_PORT_FREES_S = 2.0  # when a gateway is killed, its broker holds the port for a moment longer


class EmbeddedBroker:
    """iotcore, in a child process that ends with this one."""

    def __init__(self, port: int) -> None:
        try:
            from iotcore import Broker
        except ModuleNotFoundError:
            raise GlycastError(
                "the embedded broker is not installed; name your own with --broker mqtt://HOST:PORT, "
                "or install glycast with it: pip install '.[broker]'"
            ) from None
        self._port = port
        self._broker = Broker(port, listen="127.0.0.1", max_payload_size=LARGEST_PACKET_BYTES)

    @property
    def is_running(self) -> bool:
        return bool(self._broker.is_running)

    def start(self) -> None:
        deadline_s = time.monotonic() + _PORT_FREES_S
        while not self.is_running:
            try:
                self._broker.start(timeout=60)
            except OSError:
                if time.monotonic() > deadline_s:
                    raise GlycastError(
                        f"port {self._port} is in use; if a broker has it, use --broker mqtt://127.0.0.1:{self._port}, "
                        "or else choose another with --port"
                    ) from None
                time.sleep(0.1)
            except RuntimeError as error:
                raise GlycastError(f"the embedded broker did not start ({error}); name another with --broker") from None

    def stop(self) -> None:
        self._broker.stop()
