"""The questions about the phones that are to ring."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from glycast.domain.errors import GlycastError
from glycast.integrations.notify.new_phone import (
    PUBLIC_NTFY,
    PUSHOVER_KEYS,
    SERVER_READS,
    SERVICES,
    TOPIC_IS_SECRET,
    WAKING_STEPS,
    new_topic_url,
    subscription,
)
from glycast.setup.addresses import qr_code
from glycast.setup.draft import SettingsDraft
from glycast.setup.feed import KEEP, NONE
from glycast.setup.interview import Interview

REPLACE = "replace"
_KEPT_KEYS = ("name", "kinds", "loud", "repeat_min", "after_min")  # what a phone keeps when its service changes
_FLAGS = ("phone_url", "phone_token_file", "phone_user_file")


class PhoneAnswers(NamedTuple):
    """Where a phone's messages go."""

    secrets: dict[str, str]
    url: str | None = None  # Pushover's, which is no secret


def ask_phone(interview: Interview, draft: SettingsDraft, page_phones: Sequence[str]) -> Any:
    """Adds a phone, unless it is there already or one is to be replaced. Returns its table, or else the first one."""
    flags, tables = interview.flags, draft.tables("notify")
    first = _first(tables)
    choices = SERVICES | {NONE: f"remove the phone {_called(first)}" if first else "only MQTT and the page"}
    names = [*map(_called, tables), *(name or "with no name" for name in page_phones)]
    choices |= ({KEEP: ", ".join(names)} if names else {}) | ({REPLACE: "one of them by another"} if tables else {})
    question = "Add another phone? Choose how it shall ring." if names else "How shall your phone ring?"
    # Health data goes to an outside service only if someone has chosen that.
    service = interview.choice("phone", question, choices, KEEP if names else NONE)
    replaced = None
    if service == REPLACE or flags.replace_phone is not None:
        replaced = _to_replace(interview, tables, page_phones)
        if service in (REPLACE, KEEP):
            choices = SERVICES | {NONE: "only remove it"}
            service = interview.choice(
                "phone_service", "How shall the new phone ring?", choices, replaced.get("service")
            )
    if service in (KEEP, NONE):
        interview.refuse_flags(_FLAGS, needed="phone")
    if service == NONE and (removed := replaced or first):
        print(f"  The phone {_called(removed)} is removed.")
        draft.remove_table("notify", removed)
    table = (
        _first(draft.tables("notify")) if service in (KEEP, NONE) else _set_phone(interview, draft, service, replaced)
    )
    if flags.phone_name is not None:
        if table is None:
            raise GlycastError("--phone-name needs a phone; add one with --phone")
        table["name"] = flags.phone_name
    return table


def _first(tables: Sequence[Any]) -> Any:
    """The first phone that rings at once. One that waits for an unanswered alert is someone else's."""
    return next((table for table in tables if not table.get("after_min")), None)


def _called(table: Any) -> str:
    return str(table.get("name") or f"on {table.get('service')}")


def _to_replace(interview: Interview, tables: Sequence[Any], page_phones: Sequence[str]) -> Any:
    """It is given by its name or its number, unless there is only one."""
    wanted, numbered = interview.flags.replace_phone, {str(number): table for number, table in enumerate(tables, 1)}
    listed = ", ".join(f"{number} ({_called(table)})" for number, table in numbered.items())

    def find(answer: str) -> Any:
        named = [table for table in tables if str(table.get("name", "")).lower() == answer.lower()]
        if table := named[0] if len(named) == 1 else numbered.get(answer):
            return table
        if answer in page_phones:
            raise GlycastError(f"the phone {answer} was added on the page; remove it there, under Settings")
        raise GlycastError(f"choose one of {listed}" if tables else "there is no phone to replace")

    if not wanted and len(tables) <= 1:
        return find("1")
    interview.flags.replace_phone = wanted or None
    return interview.text("replace_phone", f"Which phone: {listed}", None, find)


def _set_phone(interview: Interview, draft: SettingsDraft, service: str, replaced: Any) -> Any:
    flags, alike = interview.flags, [table for table in draft.tables("notify") if table.get("service") == service]
    table = replaced if replaced and replaced.get("service") == service else None
    # A script that is run again, with nothing to tell a second phone by, must not add one each time.
    is_told_apart = flags.phone_url or flags.phone_user_file or (service == "apprise" and flags.phone_token_file)
    if not (replaced or interview.may_ask or is_told_apart):
        table = _first([each for each in alike if flags.phone_name in (None, each.get("name"))])
    ask = {"ntfy": _ask_ntfy, "pushover": _ask_pushover, "apprise": _ask_apprise}[service]
    answers = ask(interview, draft, table or {}, table or next(iter(alike), {}))
    if not replaced:
        key = "user" if service == "pushover" else "url"
        table = table or next((each for each in alike if draft.secret(each, key) == answers.secrets[key]), None)
    if table is None:
        kept = {key: value for key, value in replaced.unwrap().items() if key in _KEPT_KEYS} if replaced else {}
        if replaced:
            draft.remove_table("notify", replaced)
        elif others := draft.tables("notify"):
            print(f"  This phone is added beside {', '.join(map(_called, others))}. --replace-phone replaces one.")
        table = draft.add_table("notify", {"service": service, **kept})
    for key, value in answers.secrets.items():
        draft.set_secret(table, key, value, f"{service}-{key}")
    if answers.url:
        table["url"] = answers.url
    return table


def phone_directions(draft: SettingsDraft, table: Any) -> str:
    if table is None:
        return ""
    waking = "\n".join(f"{phone}: " + "\n".join(steps) for phone, steps in WAKING_STEPS[table["service"]].items())
    if table["service"] != "ntfy":
        return waking
    server, topic, link = subscription(draft.secret(table, "url") or "")
    return (
        f"Install the ntfy app, and subscribe to\n  Topic:  {topic}\n  Server: {server}\n"
        f"On Android, scanning this does it. {TOPIC_IS_SECRET}\n{qr_code(link)}\n{waking}"
    )


def _ask_ntfy(interview: Interview, draft: SettingsDraft, own: Any, alike: Any) -> PhoneAnswers:
    """`own` is the phone's table so far, and `alike` that of any phone on the same service. Either may be empty."""

    def with_topic(address: str) -> str:
        if not address.startswith(("http://", "https://")):
            raise GlycastError(f"write it like {PUBLIC_NTFY}")
        address = address.rstrip("/")
        return address if address.count("/") > 2 else new_topic_url(address)

    if interview.may_ask and not interview.flags.phone_url:
        print(SERVER_READS)
    known = (draft.secret(alike, "url") or "").split("/")[:3]
    usual = draft.secret(own, "url") or "/".join(known) or PUBLIC_NTFY
    url = interview.text("phone_url", "The ntfy server, with a topic if you have one", usual, with_topic)
    token = draft.secret(alike, "token") if url.split("/")[:3] == known else None
    if not url.startswith(f"{PUBLIC_NTFY}/") or interview.flags.phone_token_file:
        token = interview.secret("phone_token", "An access token, if the server needs one", token or "")
    return PhoneAnswers({"url": url, "token": token or ""})


def _ask_pushover(interview: Interview, draft: SettingsDraft, own: Any, alike: Any) -> PhoneAnswers:
    # One application serves all of a family's phones, but each has a user key of its own.
    known = {"user": draft.secret(own, "user"), "token": draft.secret(alike, "token")}
    secrets = {key: interview.secret(f"phone_{key}", question, known[key]) for key, question in PUSHOVER_KEYS.items()}
    return PhoneAnswers(secrets, interview.flags.phone_url or alike.get("url"))


def _ask_apprise(interview: Interview, draft: SettingsDraft, own: Any, _alike: Any) -> PhoneAnswers:
    question = "The address, as on appriseit.com/services"
    return PhoneAnswers(
        {"url": interview.flags.phone_url or interview.secret("phone_token", question, draft.secret(own, "url"))}
    )
