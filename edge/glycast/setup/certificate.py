"""A certificate for the upload, for apps that take only HTTPS."""

import ipaddress
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from glycast.errors import GlycastError

DAYS = 820  # iOS refuses a server's certificate that lasts over 825


class UploadCertificate(NamedTuple):
    """As PEM text."""

    authority: str  # for the phone to trust
    certificate: str
    key: str


def make_certificate(host: str) -> UploadCertificate:
    """A phone trusts whatever the authority signs. So its key signs this one certificate, and is then thrown away."""
    if not (openssl := shutil.which("openssl")):
        raise GlycastError("HTTPS needs the openssl program; install it, and run setup again")
    new_key = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", str(DAYS), "-config", "settings"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "settings").write_text(
            "[req]\ndistinguished_name = name\n[name]\n"
            "[authority]\nbasicConstraints = critical,CA:TRUE\nkeyUsage = keyCertSign\nsubjectKeyIdentifier = hash\n"
            "[server]\nbasicConstraints = CA:FALSE\nextendedKeyUsage = serverAuth\nauthorityKeyIdentifier = keyid\n"
            f"subjectAltName = {_alternative_name(host)}\n"
        )
        for part, more in (("authority", []), ("server", ["-CA", "authority.crt", "-CAkey", "authority.key"])):
            files = ["-keyout", f"{part}.key", "-out", f"{part}.crt"]
            command = [openssl, *new_key, "-extensions", part, "-subj", f"/CN=glycast {part}", *files, *more]
            if subprocess.run(command, cwd=folder, capture_output=True).returncode:
                raise GlycastError("openssl could not make a certificate; it must be version 3 or later")
        return UploadCertificate(
            *((folder / file).read_text() for file in ("authority.crt", "server.crt", "server.key"))
        )


def _alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host.strip('[]'))}"
    except ValueError:
        return f"DNS:{re.sub(r'[^A-Za-z0-9.-]', '', host)}"
