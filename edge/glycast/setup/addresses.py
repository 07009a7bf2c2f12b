"""Addresses for a phone, as text and as a QR code."""

import contextlib
import io
import ipaddress
import re
import socket
import struct
import sys
from pathlib import Path

import segno

from glycast.domain.errors import GlycastError

_GET_ADDRESS = 0x8915  # SIOCGIFADDR, in Linux's netdevice(7)


def home_address(listen: str) -> str:
    """The host that a phone must use to reach a server on this machine that listens on `listen`."""
    if listen not in ("0.0.0.0", "::"):
        return f"[{listen}]" if ":" in listen else listen
    with contextlib.suppress(ImportError, OSError, StopIteration), socket.socket(type=socket.SOCK_DGRAM) as handle:
        import fcntl  # only Linux can be asked in this way; other systems are found by their name

        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()[1:]]
        interface = next(route[0] for route in routes if route[1] == "00000000")  # of the default route
        return socket.inet_ntoa(fcntl.ioctl(handle, _GET_ADDRESS, struct.pack("256s", interface.encode()))[20:24])
    return f"{socket.gethostname().partition('.')[0]}.local"


def checked_host(text: str) -> str:
    """An IP address or a name, in the form that a certificate and the apps give it."""
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_address(text.strip("[]")))
    if not re.fullmatch(r"[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*", text):
        raise GlycastError("--address is an IP address or a host's name, with no http:// and no port")
    return text.lower()


def qr_code(content: str) -> str:
    """Lines for the terminal. Many scanners need dark on light, so the colours are set where they can be."""
    text, has_blocks = io.StringIO(), "utf" in (sys.stdout.encoding or "").lower()
    segno.make_qr(content, error="l").terminal(text, border=2, compact=has_blocks)
    if not (has_blocks and sys.stdout.isatty()):
        return text.getvalue().rstrip("\n")
    return "\n".join(f"\x1b[97;40m{line}\x1b[0m" for line in text.getvalue().splitlines())
