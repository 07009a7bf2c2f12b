"""The settings screen's addresses on the page's server."""

from collections.abc import Callable
from typing import Any

import bottle

from glycast.integrations.common.http_server import json_reply
from glycast.integrations.page.settings.screen import SettingsScreen


def add_settings_routes(
    app: bottle.Bottle, screen: SettingsScreen, check_caller: Callable[[], None], body: Callable[[], dict[str, Any]]
) -> None:
    def act(action: str) -> bottle.HTTPResponse:
        check_caller()
        return json_reply(screen.answer(action, body()))

    app.post("/api/settings/<action>", callback=act)
    # A browser's own download cannot send the page's token, so the ticket in the address stands for it.
    app.get("/api/settings/backup/<ticket>", callback=screen.backups.download)
