"""A certificate for the upload, for apps that take only HTTPS."""

import ipaddress
import re
import shutil
import subprocess
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from glycast.domain.errors import GlycastError

DAYS = 820  # iOS refuses a server's certificate that lasts over 825


class UploadCertificate(NamedTuple):
    """A certificate, its key and the authority that signed it, all as PEM text."""

    authority: str  # for the phone to trust
    certificate: str
    key: str


def make_certificate(host: str) -> UploadCertificate:
    """A phone trusts whatever the authority signs. So its key signs this one certificate, and is then thrown away."""
    if not (openssl := shutil.which("openssl")):
        raise GlycastError("HTTPS needs the openssl program; install it, and run setup again")
    new_key = ["req", "-x509", "-newkey", "rsa:2048", "-sha256", "-nodes", "-days", str(DAYS), "-config", "settings"]
    today = datetime.now(UTC).date()  # in the names, to tell a renewed one from the old one in the phone's list
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "settings").write_text(
            "[req]\ndistinguished_name = name\n[name]\n"
            "[authority]\nbasicConstraints = critical,CA:TRUE\nkeyUsage = keyCertSign\nsubjectKeyIdentifier = hash\n"
            "[server]\nbasicConstraints = CA:FALSE\nextendedKeyUsage = serverAuth\nauthorityKeyIdentifier = keyid\n"
            f"keyUsage = critical,digitalSignature,keyEncipherment\nsubjectAltName = {_alternative_name(host)}\n"
        )
        for part, more in (("authority", []), ("server", ["-CA", "authority.crt", "-CAkey", "authority.key"])):
            files = ["-keyout", f"{part}.key", "-out", f"{part}.crt"]
            command = [openssl, *new_key, "-extensions", part, "-subj", f"/CN=glycast {part} {today}", *files, *more]
            if subprocess.run(command, cwd=folder, capture_output=True).returncode:
                raise GlycastError("openssl could not make a certificate; it must be version 3 or later")
        return UploadCertificate(
            *((folder / file).read_text() for file in ("authority.crt", "server.crt", "server.key"))
        )


def certified_host(certificate: str) -> str | None:
    """The first address or name for which it is valid, as it is written in a URL. A phone refuses it at any other."""
    if not (openssl := shutil.which("openssl")):
        return None
    command = [openssl, "x509", "-noout", "-ext", "subjectAltName"]
    listed = subprocess.run(command, input=certificate, capture_output=True, text=True).stdout
    if not (found := re.search(r"(?:IP Address|DNS):([\w.:-]+)", listed)):
        return None
    return f"[{ipaddress.ip_address(found[1])}]" if ":" in found[1] else found[1]


def _alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host.strip('[]'))}"
    except ValueError:
        return f"DNS:{re.sub(r'[^A-Za-z0-9.-]', '', host)}"
