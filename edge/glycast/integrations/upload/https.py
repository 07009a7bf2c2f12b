"""The settings of HTTPS for the upload, without which Trio and xDrip4iOS do not connect."""

import ssl

from glycast.settings import SettingsSection

DEFAULT_PORT = 8472
STANDARD_PORT = 443  # where xDrip4iOS 6.3 sends its downloads and deletions, whatever port it was given


def read_certificate(table: SettingsSection) -> ssl.SSLContext | None:
    """From `cert_file` and `key_file`. The key may be in the certificate's file."""
    certificate, key = table.path("cert_file"), table.path("key_file")
    if not certificate:
        if key or "https_port" in table.values:
            raise table.error("cert_file", "is missing, and HTTPS needs it")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")  # without one, OpenSSL would ask at the terminal
    except OSError as error:
        cause = (
            "they must be a matching pair, as unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise table.error("cert_file", f"or key_file cannot be used: {cause}") from None
    return context
