"""What the page's server answers: a few fixed files, and JSON under /api/ for the page alone."""

import contextlib
import hashlib
from http import HTTPStatus
from pathlib import Path
from typing import Any

import bottle

from glycast.domain.errors import GlycastError
from glycast.domain.notes import MAX_NOTE_CHARS
from glycast.domain.parsing import parse_json
from glycast.domain.times import LATEST_S
from glycast.integrations.common.http_server import HttpRefusal, json_app, json_reply, request_body
from glycast.integrations.page import actions
from glycast.integrations.page.hindsight import hindsight
from glycast.integrations.page.report import ReportMaker
from glycast.integrations.page.settings.routes import add_settings_routes
from glycast.integrations.page.settings.screen import SettingsScreen
from glycast.integrations.page.siblings import OpenPage
from glycast.integrations.page.span import past_span, recent_span
from glycast.integrations.page.view import PageView
from glycast.report.sheets.style import style_source

MAX_BODY_BYTES = 8 * MAX_NOTE_CHARS  # a character takes up to six bytes in the page's JSON
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_STATIC = Path(__file__).with_name("static")
_FILES = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
_EDITION = hashlib.sha256(b"".join(_FILES[name].read_bytes() for name in sorted(_FILES))).hexdigest()[:12]
_ACTIONS = {
    "save": actions.save,
    "withdraw": actions.withdraw,
    "usual-meal": actions.usual_meal,
    "delete": actions.delete,
    "undo": actions.undo,
    "snooze": actions.snooze,
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        f"default-src 'self'; style-src 'self' {style_source()}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def page_app(view: PageView, page: OpenPage, reports: ReportMaker, settings: SettingsScreen) -> bottle.Bottle:
    app, request, access = json_app("page", _HEADERS), bottle.request, page.access

    def check_caller(*, needs_token: bool = True) -> None:
        access.check_name(request.headers)
        access.check_origin(request.headers)
        if needs_token:
            access.check_token(request.headers)

    def static_file(name: str = "index.html") -> bottle.HTTPResponse:
        access.check_name(request.headers)
        if (file := _FILES.get(name)) is None:
            raise HttpRefusal(HTTPStatus.NOT_FOUND, "there is no such page")
        content = _for_the_night(file.read_bytes()) if name == "index.html" and view.is_night else file.read_bytes()
        return bottle.HTTPResponse(content, headers={"Content-Type": f"{_TYPES[file.suffix]}; charset=utf-8"})

    def state() -> bottle.HTTPResponse:
        check_caller()
        # A page that was left open through an update may not understand the answer, and would freeze while looking
        # live. So it is refused, and shows that it has no contact. A page that has just loaded sends an empty edition.
        if "after" in request.query and request.query.get("edition") not in ("", _EDITION):
            raise HttpRefusal(HTTPStatus.GONE, "glycast has been updated; reload this page")
        state = view.state(after=request.query.get("after", ""))
        can_add_person = bool(page.siblings(request.headers.get("Host", "")))
        return json_reply(
            state | {"edition": _EDITION, "has_password": access.has_password, "can_add_person": can_add_person}
        )

    def span() -> bottle.HTTPResponse:
        check_caller()
        if "from" not in request.query and "until" not in request.query:
            return json_reply(recent_span(view.host, view.person.name))
        return json_reply(past_span(view.host, view.person.name, _time_s("from"), _time_s("until")))

    def forecast() -> bottle.HTTPResponse:
        check_caller()
        return json_reply({"forecast": hindsight(view.host, view.person.name, _time_s("at"))})

    def log_in() -> bottle.HTTPResponse:
        check_caller(needs_token=False)
        return json_reply(page.log_in(_json_object().get("password"), request.headers.get("Host", "")))

    def login_form() -> bottle.HTTPResponse:
        check_caller(needs_token=False)
        return json_reply({"person": page.person, "is_night": view.is_night})

    def absent_sibling(path: str) -> None:
        """It is not refused as a wrong password is, since a page that is only starting anew must sign nobody out."""
        raise HttpRefusal(HTTPStatus.SERVICE_UNAVAILABLE, "that person's page is not running at this address")

    def what_if() -> bottle.HTTPResponse:
        check_caller()
        return json_reply(actions.what_if(view, _json_object()))

    def report() -> bottle.HTTPResponse:
        check_caller()
        return bottle.HTTPResponse(reports.html(request.query), headers={"Content-Type": "text/html; charset=utf-8"})

    def act(name: str) -> bottle.HTTPResponse:
        check_caller()
        if name not in _ACTIONS:
            raise HttpRefusal(HTTPStatus.NOT_FOUND, "there is no such action")
        answer = _ACTIONS[name](view, _json_object())
        view.note_change()
        return json_reply(answer)

    app.get(["/", "/<name>"], callback=static_file)
    app.get("/api/state", callback=state)
    app.get("/api/report", callback=report)
    app.get("/api/span", callback=span)
    app.get("/api/forecast", callback=forecast)
    app.route("/people/<path:path>", "ANY", absent_sibling)
    app.get("/api/login", callback=login_form)
    app.post("/api/login", callback=log_in)
    app.post("/api/what-if", callback=what_if)
    app.post("/api/<name>", callback=act)
    add_settings_routes(app, settings, check_caller, _json_object)
    return app


def _for_the_night(index: bytes) -> bytes:
    """Dark from its first byte: the browser paints its own background before any style or script has come."""
    index = index.replace(b"<html ", b'<html data-night data-theme="night" ')
    return index.replace(b'content="light dark"', b'content="dark"')


def _time_s(name: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < (time_s := float(bottle.request.query.get(name, ""))) < LATEST_S:
            return time_s
    raise GlycastError(f"{name} must be a time in seconds since 1970, before the year 2100")


def _json_object() -> dict[str, Any]:
    if not isinstance(body := parse_json(request_body()), dict):
        raise GlycastError("send a JSON object")
    return body
