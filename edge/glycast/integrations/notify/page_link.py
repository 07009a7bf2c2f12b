"""The link by which a push opens the person's live page. It holds no token, so the page asks for its password."""

from contextlib import suppress
from urllib.parse import quote

from glycast.domain.errors import GlycastError
from glycast.integrations.common.web_address import page_url
from glycast.settings import Settings
from glycast.settings.table_person import fed_person


def page_link(settings: Settings, person: str) -> str:
    """Empty unless one of the person's pages has a `url`."""
    # One address may show several people. As in a title, a push server is told a name only if there are several.
    whose = f"#person={quote(person)}" if len(settings.people) > 1 else ""
    for table in settings.plugins.get("page", ()):
        with suppress(GlycastError):  # the page reports a mistake in its table, which must not cost an alert
            if fed_person(table, settings) == person and (url := page_url(table)):
                return url + whose
    return ""
