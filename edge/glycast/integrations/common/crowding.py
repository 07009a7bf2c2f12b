"""Keeps a server open to new connections, however many others are held open without finishing a request."""

import contextlib
import socket
from collections import Counter
from collections.abc import Sequence


def make_room(connections: Sequence[tuple[str, socket.socket]], most: int) -> None:
    """Given each one's address and socket, the oldest first. Past `most`, the oldest of the busiest address is ended.

    An app's request takes a moment, so it is done long before its connection could become the oldest.
    """
    if len(connections) > most:
        busiest = Counter(address for address, _ in connections).most_common(1)[0][0]
        with contextlib.suppress(OSError):  # it has just ended by itself
            next(each for address, each in connections if address == busiest).shutdown(socket.SHUT_RDWR)
