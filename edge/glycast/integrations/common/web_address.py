"""The `url` of a settings table, which may be a secret. No message repeats it."""

from urllib.parse import SplitResult, urlsplit

from glycast.settings import SettingsSection

_LONGEST_PAGE_URL = 200
_PAGE_EXAMPLE = "http://glycast.local:8470/"


def secret_address(table: SettingsSection) -> str:
    """From `url`, or else from `url_file` or `url_env`, which keep it out of the settings file."""
    address = table.text("url", "") if "url" in table.values else table.secret("url")
    if not (address := (address or "").strip()):
        raise table.error("url", "is missing; give it, or url_file or url_env")
    return address


def split_address(table: SettingsSection, address: str, example: str) -> SplitResult:
    if (parts := _usable_parts(address)) is None:
        raise table.error("url", f"is not understood; write it like {example}")
    if parts.username is not None:
        raise table.error("url", "must not hold a name and password")
    return parts


def page_url(table: SettingsSection) -> str:
    """The address by which phones reach a page, or "". A push server is told it, so it may hold no secret."""
    if not (url := table.text("url", "")):
        return ""
    if (parts := _usable_parts(url)) is None or len(url) > _LONGEST_PAGE_URL:
        cure = f"write it like {_PAGE_EXAMPLE}, in up to {_LONGEST_PAGE_URL} characters"
        raise table.error("url", f"is not understood; {cure}")
    if parts.username is not None or "?" in url or "#" in url:
        raise table.error("url", f"must hold no password, ? or #; write it like {_PAGE_EXAMPLE}")
    return url.rstrip("/") + "/"  # the page's files are named relative to it


def _usable_parts(address: str) -> SplitResult | None:
    try:
        parts = urlsplit(address)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return None
    return parts if is_usable and address.isascii() and address.isprintable() and " " not in address else None
