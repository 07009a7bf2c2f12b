"""The part of Nightscout's API that uploaders and followers use."""

import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

import bottle

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.domain.units import MMOL_L
from glycast.formats.timestamps import iso_milliseconds
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.http_server import HttpRefusal, json_app, json_reply, request_body
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.activity import UploadedActivity
from glycast.integrations.upload.collection import PUSH_FIELDS, for_followers
from glycast.integrations.upload.documents import read_body
from glycast.integrations.upload.entries import UploadedEntries
from glycast.integrations.upload.identity import object_id
from glycast.integrations.upload.properties import CURRENT_S, device_properties, glucose_properties
from glycast.integrations.upload.query import DocumentQuery
from glycast.integrations.upload.secret import ApiSecret
from glycast.integrations.upload.statuses import UploadedStatuses
from glycast.integrations.upload.therapy import PROFILE, UploadedTherapy

API = "/api/v1"
NIGHTSCOUT_VERSION = "15.0.0"  # apps choose their calls by it, and refuse old ones
_THERAPY = "<name:re:treatments|profile>"
_MAY_WRITE = "glycast.may_write"  # in the environ of the request in hand


class UploadRoutes:
    """The answers to one person's apps. `app` is the application to serve."""

    def __init__(self, host: Host, person: str, secret: ApiSecret, therapy: UploadedTherapy) -> None:
        self._host, self._secret, self._therapy = host, secret, therapy
        self._entries, self._activity = UploadedEntries(host, person), UploadedActivity(host, person)
        self._statuses = UploadedStatuses(host, person)
        self._units = lambda: "mmol" if host.settings.people[person].unit == MMOL_L else "mg/dl"
        # xDrip+ packs its bodies once it has seen that gzip is accepted.
        self.app = json_app("upload", {"Accept-Encoding": "gzip", "Cache-Control": "no-store"})
        self.app.add_hook("before_request", _normalise_path)
        routes: list[tuple[str, str, Callable[..., object]]] = [
            ("GET", f"{API}/status", self._status),
            ("GET", f"{API}/experiments/test", lambda: {"status": "ok"}),
            ("GET", f"{API}/verifyauth", _rights),
            ("GET", f"{API}/entries", lambda: self._entries.find(_query())),
            ("GET", f"{API}/entries/<kind:re:sgv|mbg|cal|current>", self._entries_of_type),
            ("POST", f"{API}/entries", lambda: _stored(self._entries.put, _documents())),
            ("DELETE", f"{API}/entries", lambda: _deleted(self._entries.delete, _query())),
            ("DELETE", f"{API}/entries/<key>", self._delete_entry),
            ("GET", f"{API}/{_THERAPY}", lambda name: self._find_therapy(name, _query())),
            ("GET", f"{API}/profiles", lambda: self._find_therapy(PROFILE, _query())),
            ("GET", f"{API}/profile/current", self._current_profile),
            ("POST", f"{API}/{_THERAPY}", self._put_therapy),
            ("PUT", f"{API}/{_THERAPY}", self._replace_therapy),
            ("DELETE", f"{API}/{_THERAPY}", self._delete_therapy),
            ("DELETE", f"{API}/{_THERAPY}/<key>", self._delete_therapy),
            ("POST", f"{API}/activity", self._put_activity),
            ("GET", f"{API}/activity", list),
            ("POST", f"{API}/devicestatus", lambda: _stored(self._statuses.put, _documents())),
            ("GET", f"{API}/devicestatus", lambda: _array_reply(self._statuses.find(_query()))),
            ("GET", "/pebble", self._pebble),
            ("GET", "/api/v2/properties", self._properties),
            ("GET", "/api/v2/properties/<names:path>", self._properties),
        ]
        for method, path, answer in routes:
            self.app.route(path, method, self._guarded(answer, is_writing=method != "GET"))
        # Nightguard asks for version 3 first, with no token, and turns to version 1 only on a 404.
        self.app.route("/<:re:api/v[23]/.*|socket.io.*>", "ANY", _refuse_later_versions)

    def _guarded(self, answer: Callable[..., object], is_writing: bool) -> Callable[..., bottle.HTTPResponse]:
        def route(**named: str) -> bottle.HTTPResponse:
            environ, parameters = bottle.request.environ, dict(_parameters())
            given = environ.get("HTTP_API_SECRET") or parameters.get("secret") or parameters.get("token", "")
            environ[_MAY_WRITE] = self._secret.check(given, environ["REMOTE_ADDR"], is_writing)
            reply = answer(**named)
            return reply if isinstance(reply, bottle.HTTPResponse) else json_reply(reply)

        return route

    def _status(self) -> Document:
        now_s = self._host.now_s()
        return {
            "status": "ok",
            "name": f"glycast {__version__}",
            "version": NIGHTSCOUT_VERSION,
            "serverTime": iso_milliseconds(now_s),
            "serverTimeEpoch": round(now_s * 1000),
            "apiEnabled": True,
            "careportalEnabled": True,
            "settings": {"units": self._units()},
        }

    def _entries_of_type(self, kind: str) -> list[Document]:
        if kind == "current":
            return self._entries.find(DocumentQuery(limit=1).narrowed("type", "sgv"))
        return self._entries.find(_query().narrowed("type", kind))

    def _pebble(self) -> Document:
        return self._entries.pebble(_query().limit or 1, dict(_parameters()).get("units", self._units()) == "mmol")

    def _properties(self, names: str = "") -> Document:
        """`names` are joined by commas. As on a site, one that is unknown is left out."""
        now_s = self._host.now_s()
        found = glucose_properties(self._entries.newest(), self._units() == "mmol")
        found |= device_properties(list(self._statuses.since(now_s - CURRENT_S)), now_s)
        return {name: found[name] for name in names.split(",") if name in found} if names else found

    def _delete_entry(self, key: str) -> Document:
        return _deleted(self._entries.delete, DocumentQuery().narrowed("_id", key))

    def _find_therapy(self, name: str, query: DocumentQuery) -> list[Document]:
        if bottle.request.environ[_MAY_WRITE]:
            return self._therapy.find(name, query)
        # Which profiles match would give away, guess by guess, what a follower is not shown.
        if hidden := sorted(query.fields.intersection(PUSH_FIELDS)):
            raise HttpRefusal(HTTPStatus.UNAUTHORIZED, f"the follower token may not search by {hidden[0]}")
        return [for_followers(one) for one in self._therapy.find(name, query)]

    def _current_profile(self) -> Document | None:
        return next(iter(self._find_therapy(PROFILE, DocumentQuery())), None)

    def _put_therapy(self, name: str) -> list[Document]:
        return _stored(self._therapy.put, name, _documents())

    def _replace_therapy(self, name: str) -> Document | list[Document]:
        kept = self._put_therapy(name)
        return kept[0] if len(kept) == 1 else kept

    def _delete_therapy(self, name: str, key: str = "") -> Document:
        query = DocumentQuery().narrowed("_id", object_id(key)) if key else _query()
        return _deleted(lambda query: self._therapy.delete(name, query), query)

    def _put_activity(self) -> list[Document]:
        documents = _documents()
        _stored(self._activity.put, documents)
        return [{} for _ in documents]


def _normalise_path() -> None:
    """Apps ask with and without .json, and people end the address with a slash that the app then doubles."""
    environ = bottle.request.environ
    environ["PATH_INFO"] = re.sub("/+", "/", environ["PATH_INFO"]).rstrip("/").removesuffix(".json")


def _parameters() -> list[tuple[str, str]]:
    return parse_qsl(bottle.request.query_string, keep_blank_values=True)


def _query() -> DocumentQuery:
    return DocumentQuery.from_parameters(_parameters())


def _documents() -> list[Document]:
    return read_body(request_body())


def _rights() -> Document:
    return {
        "status": 200,
        "message": {"message": "OK", "canRead": True, "canWrite": bottle.request.environ[_MAY_WRITE]},
    }


def _array_reply(texts: list[str]) -> bottle.HTTPResponse:
    """The items are JSON already. Parsed, a day of a loop's statuses would take several megabytes."""
    reply = json_reply([])
    reply.body = f"[{','.join(texts)}]"
    return reply


def _stored(change: Callable[..., Any], *arguments: object) -> Any:
    """Once a request is understood, a failure is the gateway's, such as a full disk. On a 503 apps try again later."""
    try:
        return change(*arguments)
    except GlycastError as error:
        raise HttpRefusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error)) from None


def _deleted(delete: Callable[[DocumentQuery], int], query: DocumentQuery) -> Document:
    """Deleting what is not there succeeds, as on a site: Juggluco uploads nothing more until it has."""
    query.check_for_deletion()
    count = _stored(delete, query)
    return {"acknowledged": True, "deletedCount": count, "n": count, "ok": 1}


def _refuse_later_versions() -> None:
    reason = "glycast speaks only version 1 of the API: turn V3 off in Juggluco; AndroidAPS needs a real Nightscout"
    raise HttpRefusal(HTTPStatus.NOT_FOUND, reason)
