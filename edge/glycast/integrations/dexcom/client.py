"""Dexcom Share's three calls: the user name gets an account id, the id gets a session, and the session gets readings.

Dexcom documents none of this. The addresses, ids and error codes are those that pydexcom 0.5.1 uses.
"""

import re
from typing import Any
from urllib.parse import urlencode

from glycast.domain.parsing import SCALE_MG_DL
from glycast.domain.times import HOUR_S
from glycast.domain.units import MG_DL
from glycast.formats.raw_event import RawEvent
from glycast.integrations.common.http_client import FeedUnavailable, JsonReply
from glycast.integrations.common.vendor_account import PAUSE_S, VendorAccount, password_refused, unexpected

NAME = "Dexcom Share"
REGIONS = {  # the server, and the id that Dexcom's own app gives there
    "us": ("https://share2.dexcom.com", "d89443d2-327c-4a6f-89e5-496bbb0317db"),
    "ous": ("https://shareous1.dexcom.com", "d89443d2-327c-4a6f-89e5-496bbb0317db"),
    "jp": ("https://share.dexcom.jp", "d8665ade-9673-4e27-9ff6-92db4ce13d13"),
}
MOST_MINUTES, MOST_READINGS = 1440, 288
LOCKED_WAIT_S = HOUR_S
EMPTY_REPLIES_A_SESSION = 6  # after so many, glycast logs in again, in case the session has silently ended
_NO_ID = "00000000-0000-0000-0000-000000000000"  # a failed login may return this id, with HTTP 200
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_EPOCH_MS = re.compile(r"Date\((\d{12,13})\b")
_SESSION_ENDED = ("SessionIdNotFound", "SessionNotValid")
_REFUSED = re.compile("PasswordInvalid|AccountNotFound|InvalidArgument|Cannot Authenticate by")


class ShareClient:
    """One wearer's account. It logs in when it has no session."""

    def __init__(self, account: VendorAccount, region: str) -> None:
        server, self._application_id = REGIONS[region]
        self._account, self._region, self._client = account, region, account.client(NAME)
        self._root = f"{account.url or server}/ShareWebServices/Services"
        # The account's id serves as a name too, for the accounts whose name Share does not know.
        self._account_id = account.username if _UUID.fullmatch(account.username) else None
        self._session_id: str | None = None
        self._has_worked = False
        self._empty_replies = 0

    def readings(self, minutes: int) -> list[RawEvent]:
        """The readings of the last `minutes`, oldest first."""
        reply = self._ask_readings(minutes) if self._session_id else None
        if reply is None or _error(reply).startswith(_SESSION_ENDED):
            self._log_in()
            reply = self._ask_readings(minutes)
            if _error(reply).startswith(_SESSION_ENDED):
                raise FeedUnavailable(f"{NAME} ends each session at once; glycast will log in again later", PAUSE_S)
        if reply.status != 200 or not isinstance(reply.body, list):
            raise unexpected(NAME, reply)
        readings = [reading for item in reply.body if (reading := _reading(item))]
        if reply.body and not readings:
            raise unexpected(NAME, reply)
        self._empty_replies = 0 if readings else self._empty_replies + 1
        if self._empty_replies == EMPTY_REPLIES_A_SESSION:
            self._session_id, self._empty_replies = None, 0
        return sorted(readings, key=lambda reading: reading.time_s)

    def _ask_readings(self, minutes: int) -> JsonReply:
        query = {"sessionId": self._session_id, "minutes": min(minutes, MOST_MINUTES), "maxCount": MOST_READINGS}
        return self._client.ask(f"{self._root}/Publisher/ReadPublisherLatestGlucoseValues?{urlencode(query)}", {})

    def _log_in(self) -> None:
        self._session_id = None
        if not self._account_id:
            self._account_id = self._ask_id("AuthenticatePublisherAccount", {"accountName": self._account.username})
        self._session_id = self._ask_id("LoginPublisherAccountById", {"accountId": self._account_id})
        self._has_worked = True

    def _ask_id(self, call: str, who: dict[str, str]) -> str:
        login = who | {"password": self._account.password, "applicationId": self._application_id}
        reply = self._client.ask(f"{self._root}/General/{call}", login)
        if "MaxAttemptsExceeded" in _error(reply):
            reason = f"{NAME} has locked the account after too many logins; check the password in every app that has it"
            raise FeedUnavailable(f"{reason}. glycast tries again in an hour", LOCKED_WAIT_S)
        if reply.body == _NO_ID or _REFUSED.search(_error(reply)):
            has_worked, self._has_worked = self._has_worked, False
            # An account is unknown outside its region, so a wrong region looks just like a wrong password.
            others = " or ".join(region for region in REGIONS if region != self._region)
            cure = f"give the wearer's username and password, not a follower's, or try the region {others}"
            raise password_refused(f"{NAME} refused the login in the region {self._region}; {cure}", has_worked)
        if reply.status != 200 or not (isinstance(reply.body, str) and _UUID.fullmatch(reply.body)):
            raise unexpected(NAME, reply)
        return reply.body


def _error(reply: JsonReply) -> str:
    """The reply's error code and message. They are never shown, as they can hold the account's name or session."""
    return f"{reply.body.get('Code')} {reply.body.get('Message')}" if isinstance(reply.body, dict) else ""


def _reading(item: Any) -> RawEvent | None:
    """The item's trend is ignored, so it does no harm if Dexcom adds a new word for one."""
    if not isinstance(item, dict) or not isinstance(value := item.get("Value"), int | float | str):
        return None
    # WT is the true time. DT and ST are the receiver's clocks.
    if not (epoch := _EPOCH_MS.search(f"{item.get('WT')} {item.get('DT')} {item.get('ST')}")):
        return None
    is_high = not isinstance(value, str) and value > SCALE_MG_DL["cgm"]["high"]
    return RawEvent(0, int(epoch[1]) / 1000, "cgm", value, MG_DL, "high" if is_high else "")
