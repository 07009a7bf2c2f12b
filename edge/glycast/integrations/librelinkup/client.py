"""LibreLinkUp's calls: log in as a follower, list the people followed, and fetch one person's graph.

Abbott documents none of this. The addresses, headers and steps of a login are those that pylibrelinkup 0.11.2 uses.
"""

import hashlib
import logging
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import quote

from glycast.domain.units import MG_DL
from glycast.formats.raw_event import RawEvent, text_in
from glycast.integrations.common.http_client import FeedUnavailable, JsonReply
from glycast.integrations.common.vendor_account import PAUSE_S, VendorAccount, password_refused, unexpected

NAME = "LibreLinkUp"
APP_VERSION = "4.16.0"  # Abbott turns old versions of its app away, about once a year, and names the one it wants
REGIONS = ("ae", "ap", "au", "ca", "cn", "de", "eu", "eu2", "fr", "jp", "la", "ru", "us")
_OWN_HOSTS = {"cn": "api-cn.myfreestyle.cn", "ru": "api.libreview.ru"}
_VERSION = re.compile(r"[0-9]{1,4}(\.[0-9]{1,6}){1,4}")
# The `status` in a reply's body, which may well come with HTTP 200.
_REFUSED, _LOCKED, _APP_TOO_OLD = 2, 429, 920
_STEPS = {
    "tou": "accept new terms of use",
    "pp": "accept a new privacy policy",
    "verifyEmail": "verify its e-mail address",
}
_REGION_NAME = re.compile(r"[a-z]{2}\d?")

log = logging.getLogger(__name__)


class LibreGraph(NamedTuple):
    """One person's readings."""

    current: RawEvent | None  # repeated for as long as there is no newer one
    history: list[RawEvent]  # about 12 hours, smoothed, and 5 or 15 minutes apart


class LinkUpClient:
    """One follower's account. It logs in when it has no token."""

    def __init__(self, account: VendorAccount, region: str, patient: str, app_version: str) -> None:
        self._account, self._region, self._client = account, region, account.client(NAME)
        self._patient = " ".join(patient.lower().split())
        self._app = {"product": "llu.android", "version": app_version, "Cache-Control": "no-cache"}
        self._login: dict[str, str] = {}  # the headers that prove the login; empty while logged out
        self._patient_id: str | None = None
        self._has_worked = False

    def graph(self) -> LibreGraph:
        self._patient_id = self._patient_id or self._find_patient()
        reply = self._get(f"connections/{quote(self._patient_id, safe='')}/graph")
        data = _at(reply.body, "data")
        if reply.status != 200 or not isinstance(_at(data, "connection"), dict):
            if reply.status < 429:
                self._patient_id = None  # they may have stopped sharing, which the list will show
            raise unexpected(NAME, reply)
        listed = data["graphData"] if isinstance(data.get("graphData"), list) else []
        history = [reading for item in listed if (reading := _reading(item))]
        stated = _at(data, "connection", "glucoseMeasurement")
        if (current := _reading(stated)) is None and stated:
            raise unexpected(NAME, reply)
        return LibreGraph(current, history)

    def _find_patient(self) -> str:
        reply = self._get("connections")
        if reply.status != 200 or not isinstance(listed := _at(reply.body, "data"), list):
            raise unexpected(NAME, reply)
        followed = [one for one in listed if isinstance(_at(one, "patientId"), str)]
        if not followed:
            cure = "invite it from the wearer's Libre app, and accept in the LibreLinkUp app"
            raise FeedUnavailable(f"the {NAME} account follows nobody; {cure}", PAUSE_S / 3)
        chosen = [one for one in followed if not self._patient or self._patient in _names(one)]
        if len(chosen) != 1:
            names = ", ".join(f"{_names(one)[0].title()!r:.60}" for one in followed[:8])
            raise FeedUnavailable(f"the {NAME} account follows {names}; name one of them as `patient`", PAUSE_S)
        # From now on only this person will do, even if the account comes to follow just one other.
        self._patient = text_in(chosen[0], "patientId")
        return chosen[0]["patientId"]

    def _get(self, path: str) -> JsonReply:
        reply = self._ask(path) if self._login else None
        if reply is None or _is_logged_out(reply):
            self._log_in()
            reply = self._ask(path)
            if _is_logged_out(reply):
                reason = f"{NAME} refuses the token that it has just given; if it lasts, upgrade glycast"
                raise FeedUnavailable(reason, PAUSE_S)
        return reply

    def _log_in(self) -> None:
        self._login = {}
        login = {"email": self._account.username, "password": self._account.password}
        reply = self._ask("auth/login", login)
        region = _at(reply.body, "data", "region")
        if _at(reply.body, "data", "redirect") and isinstance(region, str) and _REGION_NAME.fullmatch(region):
            log.info("the %s account belongs to the region %s, so glycast asks there", NAME, region)
            self._region = region
            reply = self._ask("auth/login", login)
        if _at(reply.body, "status") == _REFUSED or reply.status == 401:
            has_worked, self._has_worked = self._has_worked, False
            cure = "give the e-mail address and password of the follower's account in the LibreLinkUp app"
            raise password_refused(f"{NAME} refused the login; {cure}", has_worked)
        token, user = _at(reply.body, "data", "authTicket", "token"), _at(reply.body, "data", "user", "id")
        if reply.status != 200 or not (isinstance(token, str) and isinstance(user, str)):
            raise unexpected(NAME, reply)
        self._login = {"Authorization": f"Bearer {token}", "Account-Id": hashlib.sha256(user.encode()).hexdigest()}
        self._has_worked = True

    def _ask(self, path: str, posted: object = None) -> JsonReply:
        """Raises for the answers that any call can get, and that asking again at once would not cure."""
        url = f"{self._server()}/llu/{path}"
        reply = self._client.ask(url, posted, self._app | self._login)
        if self._adopt_version(_at(reply.body, "data", "minimumVersion")):
            reply = self._client.ask(url, posted, self._app | self._login)
        status = _at(reply.body, "status")
        if status == _LOCKED:
            lockout_s = _at(reply.body, "data", "data", "lockout")
            reason = f"{NAME} has locked the account for a while; check the password in every app that has it"
            raise FeedUnavailable(reason, max(PAUSE_S, lockout_s if isinstance(lockout_s, int) else 0))
        if status == _APP_TOO_OLD or _at(reply.body, "data", "minimumVersion"):
            self._login = {}  # the token may be tied to the version that it was given to
            cure = "if it lasts, upgrade glycast, or set app_version to the LibreLinkUp app's version"
            raise FeedUnavailable(f"{NAME} wants a newer app than {self._app['version']}; {cure}", PAUSE_S)
        if step := _at(reply.body, "data", "step", "type"):
            self._login = {}
            wish = _STEPS.get(str(step), "answer a question")
            raise FeedUnavailable(
                f"{NAME} wants the account to {wish}; log in to the {NAME} app, and do so", PAUSE_S / 3
            )
        return reply

    def _adopt_version(self, wanted: Any) -> bool:
        """Claims the app version that Abbott wants, if it is newer. It must be plain, as it goes into a header."""
        is_version = isinstance(wanted, str) and _VERSION.fullmatch(wanted)
        if not is_version or _numbers(wanted) <= _numbers(self._app["version"]):
            return False
        log.info("%s wants version %s of its app, so glycast gives that from now on", NAME, wanted)
        self._app["version"] = wanted
        return True

    def _server(self) -> str:
        if self._account.url:
            return f"{self._account.url}/{self._region}"
        return "https://" + _OWN_HOSTS.get(self._region, f"api-{self._region}.libreview.io")


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _is_logged_out(reply: JsonReply) -> bool:
    return reply.status in (400, 401)


def _names(connection: dict[str, Any]) -> tuple[str, ...]:
    first, last = text_in(connection, "firstName"), text_in(connection, "lastName")
    return f"{first} {last}".strip(), first, text_in(connection, "patientId")


def _at(body: Any, *path: str) -> Any:
    """The value at this path of keys, or None if the reply has another shape."""
    for name in path:
        body = body.get(name) if isinstance(body, dict) else None
    return body


def _reading(item: Any) -> RawEvent | None:
    """`Value` is in the wearer's unit and `Timestamp` in an unnamed zone, so neither is used."""
    value = _at(item, "ValueInMgPerDl")
    try:
        moment = datetime.strptime(_at(item, "FactoryTimestamp"), "%m/%d/%Y %I:%M:%S %p").replace(tzinfo=UTC)
    except (TypeError, ValueError):
        return None
    return RawEvent(0, moment.timestamp(), "cgm", value, MG_DL) if isinstance(value, int | float) else None
