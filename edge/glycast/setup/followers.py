"""What to enter in an app or a watch that only follows."""

from typing import Any

from glycast.integrations.upload import follower_token
from glycast.integrations.upload.secret import read_secret
from glycast.settings import SettingsSection
from glycast.setup.addresses import qr_code
from glycast.setup.certificate import certified_host
from glycast.setup.draft import SettingsDraft
from glycast.setup.ports import host_of, port_of
from glycast.setup.upload import https_port_of
from glycast.setup.upload_directions import how_to_trust


def short_directions(draft: SettingsDraft, address: str | None) -> str:
    """For the end of setup."""
    if not (tables := draft.tables("upload")):
        return ""
    return (
        "For an app or a watch that only follows, such as Nightguard, use this address and never the secret:\n"
        f"  http://{_place(tables[0], address)}/?token={_token(draft, tables[0])}\n"
        "`glycast followers` shows it again, with the steps for each app."
    )


def full_directions(draft: SettingsDraft, table: Any, address: str | None) -> str:
    token, place = _token(draft, table), _place(table, address)
    whole = f"http://{place}/?token={token}"
    whose = "your" if draft.name == "me" else f"{draft.name}'s"
    paragraphs = [
        f"With this token, anyone on your home network can read {whose} glucose, doses and meals.\n"
        f"It can change nothing.\n  Address: http://{place}\n  Token:   {token}",
        f"In Nightguard, enter both in one line. To get that line onto the phone, scan the code and copy the link.\n"
        f"  {whole}\n{qr_code(whole)}",
        f"In xDrip+, choose the data source Nightscout Follower, with\n  http://{token}@{place}",
        f"A watch face may ask for\n  http://{place}/pebble?token={token}",
        *_for_an_iphone(draft, table, address, token),
        "A follower shows and rings only while it can reach this machine. Turn on its alarm for missed readings.",
    ]
    return "\n\n".join(paragraphs)


def _for_an_iphone(draft: SettingsDraft, table: Any, address: str | None, token: str) -> list[str]:
    if not (port := https_port_of(table)):
        return ["xDrip4iOS needs HTTPS, and LoopFollow may: run `glycast followers --https`."]
    host = certified_host(draft.secret(table, "cert") or "") or host_of(table, address)
    entry = f"In LoopFollow or xDrip4iOS, leave any API secret empty, and enter\n  URL:   https://{host}:{port}"
    return [f"{entry}\n  Token: {token}\n{how_to_trust(draft, table, host)}"]


def _place(table: Any, address: str | None) -> str:
    return f"{host_of(table, address)}:{port_of(table, 'upload')}"


def _token(draft: SettingsDraft, table: Any) -> str:
    """Read from the saved files, just as the gateway reads it."""
    section = SettingsSection(table.unwrap(), "upload", draft.path)
    return follower_token.read_token(section, read_secret(section), draft.name)()
