"""The authority that signed the upload's certificate, which a phone must fetch and trust before it can use HTTPS."""

import re
import ssl
import time
from typing import NamedTuple

from glycast.domain.times import DAY_S
from glycast.settings import SettingsSection

FILE_NAME = "for-the-phone.crt"
MEDIA_TYPE = "application/x-x509-ca-cert"  # with this type, Safari offers to install it
RENEW = "`glycast setup --feed upload --https`"
NOTICE_S = 30 * DAY_S
_CERTIFICATE = re.compile(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", re.DOTALL)


class Authority(NamedTuple):
    """The authority's public certificate."""

    der: bytes
    ends_s: float  # setup makes the upload's certificate end at the same time

    @classmethod
    def from_pem(cls, text: str) -> "Authority | None":
        """Only the first certificate is taken, so that a key in the same file is never handed out."""
        if not (found := _CERTIFICATE.search(text)):
            return None
        store = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            store.load_verify_locations(cadata=found[0])
            (der,), (fields,) = store.get_ca_certs(binary_form=True), store.get_ca_certs()
        except (ssl.SSLError, TypeError, ValueError):
            return None
        return cls(der, ssl.cert_time_to_seconds(str(fields["notAfter"])))

    def problem(self, now_s: float) -> str:
        if now_s < self.ends_s - NOTICE_S:
            return ""
        day, verb = time.strftime("%Y-%m-%d", time.gmtime(self.ends_s)), "ends" if now_s < self.ends_s else "ended"
        return f"the upload's certificate {verb} on {day}, and with it uploads over HTTPS; renew it with {RENEW}"


def read_authority(table: SettingsSection) -> Authority | None:
    """From `authority_file`."""
    if not (path := table.path("authority_file")):
        return None
    try:
        authority = Authority.from_pem(path.read_text(errors="replace"))
    except OSError as error:
        raise table.error("authority_file", f"cannot be read: {error.strerror}") from None
    if not authority:
        raise table.error("authority_file", "holds no certificate of an authority, as PEM")
    return authority
