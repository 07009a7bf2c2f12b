"""The questions about the phone that is to ring."""

from typing import Any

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


def first_target(draft: SettingsDraft) -> Any:
    """The table that setup looks after. It leaves the others, such as a second person's, alone."""
    return next((table for table in draft.tables("notify") if not table.get("after_min")), None)


def ask_phone(interview: Interview, draft: SettingsDraft) -> None:
    table = first_target(draft)
    choices = SERVICES | {NONE: "only MQTT and the page"} | ({KEEP: str(table.get("service"))} if table else {})
    # Health data goes to an outside service only if someone has chosen that.
    service = interview.choice("phone", "How shall your phone ring?", choices, KEEP if table else NONE)
    if service in (KEEP, NONE):
        interview.refuse_flags(("phone_url", "phone_token_file", "phone_user_file"), needed="phone")
    if service != KEEP:
        _set_service(interview, draft, table, service)
    if (name := interview.flags.phone_name) is not None:
        if (table := first_target(draft)) is None:
            raise GlycastError("--phone-name needs a phone; add one with --phone")
        table["name"] = name


def _set_service(interview: Interview, draft: SettingsDraft, table: Any, service: str) -> None:
    if table and table.get("service") != service:
        kept = {key: value for key, value in table.unwrap().items() if key in ("name", "kinds", "loud", "repeat_min")}
        draft.remove_table("notify", table)
        table = None if service == NONE else draft.add_table("notify", {"service": service, **kept})
    if service != NONE:
        ask = {"ntfy": _ask_ntfy, "pushover": _ask_pushover, "apprise": _ask_apprise}[service]
        ask(interview, draft, table or draft.add_table("notify", {"service": service}))


def phone_directions(draft: SettingsDraft) -> str:
    if (table := first_target(draft)) is None:
        return ""
    waking = "\n".join(f"{phone}: " + "\n".join(steps) for phone, steps in WAKING_STEPS[table["service"]].items())
    if table["service"] != "ntfy":
        return waking
    server, topic, link = subscription(draft.secret(table, "url") or "")
    return (
        f"Install the ntfy app, and subscribe to\n  Topic:  {topic}\n  Server: {server}\n"
        f"On Android, scanning this does it. {TOPIC_IS_SECRET}\n{qr_code(link)}\n{waking}"
    )


def _ask_ntfy(interview: Interview, draft: SettingsDraft, table: Any) -> None:
    def with_topic(address: str) -> str:
        if not address.startswith(("http://", "https://")):
            raise GlycastError(f"write it like {PUBLIC_NTFY}")
        address = address.rstrip("/")
        return address if address.count("/") > 2 else new_topic_url(address)

    if interview.may_ask and not interview.flags.phone_url:
        print(SERVER_READS)
    earlier = draft.secret(table, "url")
    url = interview.text(
        "phone_url", "The ntfy server, with a topic if you have one", earlier or PUBLIC_NTFY, with_topic
    )
    token = draft.secret(table, "token") if url.split("/")[:3] == (earlier or "").split("/")[:3] else None
    if not url.startswith(f"{PUBLIC_NTFY}/") or interview.flags.phone_token_file:
        token = interview.secret("phone_token", "An access token, if the server needs one", token or "")
    draft.set_secret(table, "url", url, "ntfy-url")
    draft.set_secret(table, "token", token or "", "ntfy-token")


def _ask_pushover(interview: Interview, draft: SettingsDraft, table: Any) -> None:
    for key, question in PUSHOVER_KEYS.items():
        value = interview.secret(f"phone_{key}", question, draft.secret(table, key))
        draft.set_secret(table, key, value, f"pushover-{key}")
    if interview.flags.phone_url:
        table["url"] = interview.flags.phone_url


def _ask_apprise(interview: Interview, draft: SettingsDraft, table: Any) -> None:
    question = "The address, as on appriseit.com/services"
    url = interview.flags.phone_url or interview.secret("phone_token", question, draft.secret(table, "url"))
    draft.set_secret(table, "url", url, "apprise-url")
