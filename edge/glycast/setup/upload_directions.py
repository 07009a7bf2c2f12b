"""What to enter in the app that uploads, and what that app does with doses that its user would not expect."""

import hashlib
import json
import time
from typing import Any
from urllib.parse import quote

from glycast.integrations.upload import https
from glycast.integrations.upload.authority import FILE_NAME, RENEW, Authority
from glycast.setup.addresses import qr_code
from glycast.setup.certificate import certified_host
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview
from glycast.setup.ports import host_of, port_of
from glycast.setup.upload import IPHONE_APPS, OTHER, XDRIP, XDRIP4IOS, https_port_of

_FOLLOW = "keep the app as it is, and let glycast follow that site: `glycast setup --feed nightscout`"
_XDRIP_WARNING = (
    "Give xDrip+ this address ALONE. With several, only the first site that answers gets each dose, and readings\n"
    "from away from home never reach glycast. If you have a Nightscout site,\n"
    f"{_FOLLOW}."
)
_XDRIP4IOS_WARNING = (
    "BEFORE you connect xDrip4iOS:\n"
    "- If it uploads to a Nightscout site now, it may REMOVE FROM THE PHONE the last 24 hours' doses and meals,\n"
    "  because glycast does not have them. Write them down first, and enter again those that vanish.\n"
    f"  Or {_FOLLOW}.\n"
    "- It has no type for long-acting insulin, so glycast counts every dose from it as rapid, and would warn of lows\n"
    "  that are not coming. Log long-acting insulin only on the live page, or with `glycast log basal UNITS`."
)


def upload_directions(interview: Interview, draft: SettingsDraft) -> str:
    """For the app that was chosen, or else for all."""
    if not (tables := draft.tables("upload")):
        return ""
    table, app = tables[0], interview.choices.get("app", OTHER)
    host, secret = host_of(table, interview.flags.address), draft.secret(table, "secret") or ""
    place = f"{host}:{port_of(table, 'upload')}"
    paragraphs = []
    if app not in (*IPHONE_APPS, XDRIP):
        paragraphs += [_entry("your glucose app" if app == OTHER else "Juggluco", f"http://{place}", secret)]
    if app == "juggluco":
        paragraphs += ["Leave V3 off, and say which of its labels are insulin and carbs."]
    if app in (XDRIP, OTHER):
        paragraphs += _for_xdrip(place, secret)
    if app in (*IPHONE_APPS, OTHER):
        paragraphs += _for_an_iphone(draft, table, app, host, secret)
    return "\n\n".join([*paragraphs, "Have your router give this machine the same address every time."])


def _entry(app_name: str, url: str, secret: str) -> str:
    return f"In {app_name}, turn on uploading to Nightscout, with\n  URL:        {url}\n  API secret: {secret}"


def _for_xdrip(place: str, secret: str) -> list[str]:
    url = f"http://{quote(secret, safe='')}@{place}/api/v1/"
    return [
        _XDRIP_WARNING,
        f"In xDrip+, turn on Nightscout Sync and its upload of treatments, with the base URL\n  {url}\n"
        "Or scan this under its Settings, Auto configure, which replaces any Nightscout address there.\n"
        f"{qr_code(json.dumps({'rest': {'endpoint': [url]}}, separators=(',', ':')))}",
    ]


def _for_an_iphone(draft: SettingsDraft, table: Any, app: str, host: str, secret: str) -> list[str]:
    if not (port := https_port_of(table)):
        return ["xDrip4iOS, Loop and Trio need HTTPS: run `glycast setup --feed upload`, and choose the app."]
    paragraphs, certified = [], certified_host(draft.secret(table, "cert") or "") or host
    if certified != host:
        paragraphs += [f"The certificate is for {certified}. If that is no longer this machine's address, run {RENEW}."]
    paragraphs += [how_to_trust(draft, table, certified)]
    if app in (XDRIP4IOS, OTHER):
        paragraphs += [_XDRIP4IOS_WARNING + _unless_on_the_standard_port(port)]
    # Even 443 is spelled out: given an address without a port, xDrip4iOS keeps the one that it had before.
    entry = _entry("the iPhone's app", f"https://{certified}:{port}", secret)
    return [*paragraphs, f"{entry}\nType the port too. If iOS asks, let the app reach the local network."]


def _unless_on_the_standard_port(port: int) -> str:
    if port == https.STANDARD_PORT:
        return ""
    return (
        f"\n- HTTPS is on port {port}, and it sends deletions only to {https.STANDARD_PORT}. A dose that you delete "
        "in the app GOES ON COUNTING\n  until you delete it on the live page too. "
        f"Once {https.STANDARD_PORT} can be had, run `glycast setup --feed upload --app xdrip4ios`."
    )


def how_to_trust(draft: SettingsDraft, table: Any, host: str) -> str:
    if not (signer := Authority.from_pem(draft.secret(table, "authority") or "")):
        return f"The iPhone must trust this machine's certificate. If it does not yet, run {RENEW}."
    url = f"http://{host}:{port_of(table, 'upload')}/{FILE_NAME}"
    fingerprint = hashlib.sha256(signer.der).digest()[:12].hex(" ").upper()
    return (
        "Make the iPhone trust this machine, if it does not yet. While the gateway runs, and on your home network:\n"
        f"  1. Open this in Safari, or scan it, and allow the download: {url}\n"
        f"{qr_code(url)}\n"
        "  2. In Settings, tap Profile Downloaded. Install it only if, under More Details, its SHA-256 fingerprint\n"
        f"     begins with {fingerprint}.\n"
        "  3. Turn it on under Settings, General, About, Certificate Trust Settings.\n"
        f"Uploads stop on {time.strftime('%Y-%m-%d', time.gmtime(signer.ends_s))} unless you renew it, with {RENEW}."
    )
