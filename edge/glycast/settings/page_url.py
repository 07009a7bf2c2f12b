"""The `url` of a [[page]] table: the address by which phones reach that page."""

from urllib.parse import urlsplit

from glycast.settings.section import SettingsSection

_LONGEST = 200
_EXAMPLE = "http://glycast.local:8470/"


def page_url(table: SettingsSection) -> str:
    """Empty if there is none. A push server is told it, so it may hold nothing that could be a secret."""
    if not (url := table.text("url", "")):
        return ""
    try:
        parts = urlsplit(url)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not (is_usable and url.isascii() and url.isprintable() and " " not in url and len(url) <= _LONGEST):
        raise table.error("url", f"is not understood; write it like {_EXAMPLE}, in up to {_LONGEST} characters")
    if parts.username is not None or "?" in url or "#" in url:
        raise table.error("url", f"must hold no password, ? or #; write it like {_EXAMPLE}")
    return url.rstrip("/") + "/"  # the page's files are named relative to it
