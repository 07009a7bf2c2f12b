"""Adding a phone. Its service is tried first, since a phone that was mistyped would look like one that rings."""

import contextlib
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.common.web_address import secret_address
from glycast.integrations.notify import new_phone
from glycast.integrations.notify.services import read_target
from glycast.integrations.notify.targets.interface import Target
from glycast.integrations.page.settings.fields import typed_number
from glycast.integrations.page.settings.phones import free_name, phone_options
from glycast.integrations.page.settings.refusals import refused, typed_text, without_file_advice
from glycast.integrations.page.settings.rights import LASTS_S
from glycast.settings import Settings, SettingsSection
from glycast.settings.page_changes import MOST_PHONES, SettingsChange
from glycast.settings.phones import LONGEST_WAIT_MIN
from glycast.settings.section import GivenSecret, SettingError

PUBLIC, OTHER = "public", "other"  # the choices of server, beside the ids of phones whose server may be shared
_LONGEST_TEXT = 200  # of an address, a token or a key


class _Added(NamedTuple):
    phone: str
    directions: dict[str, Any]
    steady_s: float


class PhoneAdder:
    """Adds phones for one person."""

    def __init__(self, host: Host, person: str, changing: threading.Lock) -> None:
        self._host, self._person, self._changing = host, person, changing
        self._added: dict[str, _Added] = {}  # by the form's id, so that a form whose answer was lost adds one phone

    def choices(self) -> dict[str, Any]:
        """What the form offers."""
        settings = self._host.settings
        servers = [
            {"value": key, "name": server, "is_public": server == new_phone.PUBLIC_NTFY}
            for key, (server, _) in _ntfy_servers(settings, self._person).items()
        ]
        if not any(each["is_public"] for each in servers):
            servers.append({"value": PUBLIC, "name": new_phone.PUBLIC_NTFY, "is_public": True})
        return {
            "services": {service: new_phone.SERVICES[service] for service in ("ntfy", "pushover")},
            "servers": servers,
            "server_reads": new_phone.SERVER_READS,
            "pushover_keys": new_phone.PUSHOVER_KEYS,
            "has_pushover": bool(_pushover_application(settings, self._person)),
            "most_phones": MOST_PHONES,
        }

    def add(self, body: Mapping[str, Any]) -> dict[str, Any]:
        if not (request := typed_text(body, "id")):
            raise GlycastError("a new phone needs the id of its form")
        if not (added := self._earlier(request)):
            phone = self._read_form(body)
            self._try_service(phone, body)  # it may take half a minute, so it holds up no other change
            with self._changing:
                added = self._earlier(request) or self._store(request, phone, body)
        return {"added": {"phone": added.phone, **added.directions}}

    def _earlier(self, request: str) -> _Added | None:
        added = self._added.get(request)
        is_fresh = added and time.monotonic() - added.steady_s < LASTS_S
        return added if added and is_fresh and added.phone in self._host.settings.phones_of(self._person) else None

    def _read_form(self, body: Mapping[str, Any]) -> dict[str, Any]:
        settings, service = self._host.settings, typed_text(body, "service")
        name = free_name(body, phone_options(settings, self._person))
        if service not in ("ntfy", "pushover"):
            raise refused("service", "Choose the app that is to ring.")
        address = (_read_ntfy if service == "ntfy" else _read_pushover)(body, settings, self._person)
        return {"service": service, "name": name, **address, "after_min": _read_wait(body)}

    def _try_service(self, phone: Mapping[str, Any], body: Mapping[str, Any]) -> None:
        is_ntfy = phone["service"] == "ntfy"
        of_server = "address" if body.get("server") == OTHER else "server"
        secrets = {key: GivenSecret(phone[key]) for key in ("token", "user") if key in phone}
        try:
            target = read_target(SettingsSection({**phone, **secrets}))
        except SettingError as error:
            if error.key == "url":
                raise refused(of_server, "Write only the server's address, such as https://ntfy.example.org.") from None
            raise refused(error.key, "That must be one word of letters and digits. Copy it again.") from None
        self._refuse_twin(target)
        try:
            target.check()
        except RequestError as error:
            is_token = "token" in str(error) and (not is_ntfy or of_server == "address")
            field = "token" if is_token else of_server if is_ntfy else "user" if "user key" in str(error) else "service"
            reason = without_file_advice(str(error))
            raise refused(field, f"Not added: {reason}.") from None

    def _refuse_twin(self, target: Target) -> None:
        settings = self._host.settings
        for key, table in settings.phones_of(self._person).items():
            if target.address in _addresses(table):
                name = phone_options(settings, self._person)[key].name
                raise refused("user", f"That is the key of “{name}”, which rings every phone of that Pushover account.")

    def _store(self, request: str, phone: dict[str, Any], body: Mapping[str, Any]) -> _Added:
        # Someone may have taken the name while the service was tried.
        free_name(body, phone_options(self._host.settings, self._person))
        directions = _directions(phone)
        self._host.change_settings(self._person, SettingsChange(new_phone=phone), typed_text(body, "by"))
        *_, key = self._host.settings.phones_of(self._person)  # the page's phones come after the file's, in their order
        added = _Added(key, directions, time.monotonic())
        self._added = {each: self._added[each] for each in self._added if self._earlier(each)} | {request: added}
        return added


def _read_ntfy(body: Mapping[str, Any], settings: Settings, person: str) -> dict[str, str]:
    """A token that is already stored goes only with the server that it was stored for."""
    servers = _ntfy_servers(settings, person) | {PUBLIC: (new_phone.PUBLIC_NTFY, "")}
    if (choice := typed_text(body, "server")) == OTHER:
        server, token = _short_text(body, "address"), _short_text(body, "token")
        if "#" in server or "?" in server:  # the topic would not be part of the path
            server = ""
    elif choice in servers:
        server, token = servers[choice]
    else:
        raise refused("server", "Choose the server that is to carry the alerts.")
    return {"url": new_phone.new_topic_url(server)} | ({"token": token} if token else {})


def _read_pushover(body: Mapping[str, Any], settings: Settings, person: str) -> dict[str, str]:
    if not (user := _short_text(body, "user")):
        raise refused("user", "Copy the user key from the Pushover app on that phone.")
    token = _short_text(body, "token")
    if not (application := {"token": token} if token else _pushover_application(settings, person)):
        raise refused("token", "Make an application at pushover.net/apps, and copy its token.")
    return {"user": user, **application}


def _read_wait(body: Mapping[str, Any]) -> float:
    if body.get("rings") != "later":
        return 0
    with contextlib.suppress(GlycastError):
        if 1 <= (minutes := typed_number(body.get("after_min")) or 0) <= LONGEST_WAIT_MIN:
            return minutes
    raise refused("after_min", f"Choose from 1 to {LONGEST_WAIT_MIN} minutes.")


def _short_text(body: Mapping[str, Any], field: str) -> str:
    if len(text := typed_text(body, field)) > _LONGEST_TEXT:
        raise refused(field, f"That is too long. It can have up to {_LONGEST_TEXT} characters.")
    return text


def _working_tables(settings: Settings, person: str, service: str) -> Iterator[tuple[str, SettingsSection]]:
    """With several people, a table that names nobody may hold another person's token."""
    for key, table in settings.phones_of(person).items():
        is_own = len(settings.people) == 1 or settings.whose(table) == person
        if is_own and table.values.get("service") == service and _addresses(table):
            yield key, table


def _addresses(table: SettingsSection) -> list[str]:
    """Where the table sends to, or nothing if it has a mistake. apprise is not asked, as it is heavy to import."""
    with contextlib.suppress(GlycastError):
        if table.values.get("service") in ("ntfy", "pushover"):
            return [read_target(table).address]
    return []


def _ntfy_servers(settings: Settings, person: str) -> dict[str, tuple[str, str]]:
    """Each server that the person uses, with its token, by the id of the first phone on it."""
    servers: dict[str, tuple[str, str]] = {}
    for key, table in _working_tables(settings, person, "ntfy"):
        server = new_phone.subscription(secret_address(table)).server
        if all(server != known for known, _ in servers.values()):
            servers[key] = server, (table.secret("token") or "").strip()
    return servers


def _pushover_application(settings: Settings, person: str) -> dict[str, str]:
    """The token of the person's first Pushover phone, with the address that it is sent to if that is not the usual."""
    for _, table in _working_tables(settings, person, "pushover"):
        return {
            "token": (table.secret("token") or "").strip(),
            **({"url": url} if (url := table.text("url", "")) else {}),
        }
    return {}


def _directions(phone: Mapping[str, Any]) -> dict[str, Any]:
    directions = {"name": phone["name"], "waking_steps": new_phone.WAKING_STEPS[phone["service"]], "ntfy": None}
    if phone["service"] == "ntfy":
        import segno  # only now, as the gateway has no memory to spare

        subscription = new_phone.subscription(phone["url"])
        rows = ["".join(map(str, row)) for row in segno.make_qr(subscription.link, error="m").matrix]
        about = {"qr_rows": rows, "caution": new_phone.TOPIC_IS_SECRET, "needs_login": "token" in phone}
        directions["ntfy"] = subscription._asdict() | about
    return directions
