"""A paho client set up for a broker: login, TLS, and no Nagle delay."""

import socket
import ssl
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_PAYLOAD_BYTES
from glycast.settings import BrokerSettings

KEEPALIVE_S = 30
# A broker drops a larger packet without a word. This is twice the limit for a payload, so that one which is only a
# little too large still arrives, and its sender is told why it is refused.
LARGEST_PACKET_BYTES = 2 * MAX_PAYLOAD_BYTES


def new_client(broker: BrokerSettings, client_id: str, **options: Any) -> Client:
    options.setdefault("protocol", MQTTProtocolVersion.MQTTv311)
    client = Client(CallbackAPIVersion.VERSION2, client_id, **options)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(_tls_context(broker))
    client.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]
    client.reconnect_delay_set(1, 8)
    return client


def why_unreachable(broker: BrokerSettings, error: BaseException | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate of {broker.url} is not trusted ({error.verify_message}); check broker.ca_file"
    cause = getattr(error, "strerror", None) or error or "no answer"
    cure = "start `glycast run`, or name another with --broker" if broker.embedded else "check that it is running"
    return f"cannot reach the broker at {broker.url} ({cause}); {cure}"


def why_refused(broker: BrokerSettings, reason: object) -> str:
    return f"the broker at {broker.url} refused the connection ({reason}); check the user name and password"


def _tls_context(broker: BrokerSettings) -> ssl.SSLContext:
    """The broker's certificate and name are always verified."""
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            # An empty password, so that an encrypted key fails here and does not wait for a terminal.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    except OSError as error:
        raise GlycastError(
            f"the broker's ca_file, cert_file or key_file cannot be used ({error}); they must be unencrypted PEM files"
        ) from None
    return context
