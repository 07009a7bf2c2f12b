"""The `url` of a settings table, where it may be a secret. No message repeats it."""

from urllib.parse import SplitResult, urlsplit

from glycast.settings import SettingsSection


def secret_address(table: SettingsSection) -> str:
    """From `url`, or else from `url_file` or `url_env`, which keep it out of the settings file."""
    address = table.text("url", "") if "url" in table.values else table.secret("url")
    if not (address := (address or "").strip()):
        raise table.error("url", "is missing; give it, or url_file or url_env")
    return address


def split_address(table: SettingsSection, address: str, example: str) -> SplitResult:
    try:
        parts = urlsplit(address)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not (is_usable and address.isascii() and address.isprintable() and " " not in address):
        raise table.error("url", f"is not understood; write it like {example}")
    if parts.username is not None:
        raise table.error("url", "must not hold a name and password")
    return parts
