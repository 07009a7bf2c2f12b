"""The questions about where readings come from, and about the page, on which a meter's are typed in."""

import json
from itertools import count
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from glycast.errors import GlycastError
from glycast.integrations.nightscout.client import Site
from glycast.integrations.upload import https
from glycast.integrations.upload.plugin import ADVISED_SECRET_CHARS
from glycast.setup.addresses import home_address, new_secret, qr_code
from glycast.setup.certificate import DAYS, make_certificate
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview

FEEDS = {
    "upload": "xDrip+, xDrip4iOS, Juggluco, Loop or Trio, over the home network",
    "dexcom": "a Dexcom account, through Share",
    "librelinkup": "a Libre sensor, through LibreLinkUp",
    "nightscout": "a Nightscout site (AndroidAPS needs one)",
}
KEEP, NONE = "keep", "none"
_REGIONS = {"us": "the United States", "ous": "anywhere else", "jp": "Japan"}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERYWHERE = "0.0.0.0"
_PORTS = {"upload": 8471, "page": 8470}


def feeds_in_use(draft: SettingsDraft) -> list[str]:
    return [name for name in FEEDS if draft.tables(name)]


def ask_feed(interview: Interview, draft: SettingsDraft) -> bool:
    """Returns whether the feed is another than before."""
    earlier = feeds_in_use(draft)
    choices = FEEDS | {NONE: "a meter only, or readings over MQTT"} | ({KEEP: " and ".join(earlier)} if earlier else {})
    feed = interview.choice("feed", "Where do readings come from?", choices, KEEP if earlier else NONE)
    if feed in (KEEP, NONE):
        interview.refuse_flags(
            ("feed_url", "username", "region", "feed_secret_file", "upload_port", "https"), needed="feed"
        )
    if feed == KEEP:
        return False
    for name in earlier:
        if name != feed and interview.confirm(f"Stop using {name}?", True):
            print(f"  {name} is no longer used")
            for table in draft.tables(name):
                draft.remove_table(name, table)
    if feed != NONE:
        table = next(iter(draft.tables(feed)), None) or draft.add_table(feed, {})
        {"upload": _ask_upload, "nightscout": _ask_nightscout}.get(feed, _ask_account)(interview, draft, feed, table)
    return feed not in earlier


def ask_page(interview: Interview, draft: SettingsDraft) -> None:
    table = next(iter(draft.tables("page")), None)
    if table and table.get("listen", "localhost") not in _LOOPBACK:
        return
    question = "\nOpen the live page to phones at home, behind a password? It also logs meals, doses and fingersticks."
    if interview.flags.page or (interview.confirm(question, True) and interview.may_ask):
        table = table or draft.add_table("page", {"port": _unused_port(draft, "page")})
        table["listen"] = interview.flags.listen or _EVERYWHERE
        draft.set_secret(table, "password", draft.secret(table, "password") or new_secret(12), "page-password")


def upload_directions(draft: SettingsDraft) -> str:
    if not (tables := draft.tables("upload")):
        return ""
    place, secret = _place(tables[0], "upload"), draft.secret(tables[0], "secret") or ""
    for_trio = "Trio, and perhaps Loop, need HTTPS: run `glycast setup --feed upload --https`."
    if "cert_file" in tables[0]:
        for_trio = (
            f"For Trio, the URL is https://{place.rpartition(':')[0]}:{tables[0].get('https_port', https.DEFAULT_PORT)}"
        )
    for_xdrip = f"http://{quote(secret, safe='')}@{place}/api/v1/"
    return (
        f"In your glucose app, turn on uploading to Nightscout, with\n"
        f"  URL:        http://{place}\n  API secret: {secret}\n"
        f"xDrip+ wants both in one: {for_xdrip}\n"
        "Or scan this under its Settings, Auto configure, which replaces any Nightscout address there.\n"
        f"{qr_code(json.dumps({'rest': {'endpoint': [for_xdrip]}}, separators=(',', ':')))}\n"
        f"{for_trio}\n"
        "Have your router give this machine the same address every time."
    )


def page_directions(draft: SettingsDraft) -> str:
    if not (tables := draft.tables("page")):
        return ""
    url, password = f"http://{_place(tables[0], 'page')}/", draft.secret(tables[0], "password")
    line = f"The live page is at {url}" + (f" and its password is {password}" if password else "")
    return line if urlsplit(url).hostname in _LOOPBACK else f"{line}\n{qr_code(url)}"


def _ask_upload(interview: Interview, draft: SettingsDraft, name: str, table: Any) -> None:
    table["listen"] = interview.flags.listen or table.get("listen", _EVERYWHERE)
    table["port"] = interview.flags.upload_port or table.get("port") or _unused_port(draft, name, but=table)
    secret = interview.secret("feed_secret", "") if interview.flags.feed_secret_file else draft.secret(table, "secret")
    if interview.flags.feed_secret_file and len(secret or "") < ADVISED_SECRET_CHARS:
        raise GlycastError(f"the upload's secret needs {ADVISED_SECRET_CHARS} characters or more; or leave it to setup")
    draft.set_secret(table, "secret", secret or new_secret(), "upload-secret")
    question = "Is the app Trio, or another that takes only HTTPS?"
    if interview.flags.https or ("cert_file" not in table and interview.confirm(question, False)):
        made = make_certificate(home_address(table["listen"]))
        table["https_port"] = table.get("https_port") or table["port"] + 1
        draft.set_secret(table, "cert", made.certificate.strip(), "upload.crt")
        draft.set_secret(table, "key", made.key.strip(), "upload.key")
        print(
            f"\nWhen the settings are saved, send this file to the iPhone, open it and install the profile:\n"
            f"  {draft.add_file('for-the-phone.crt', made.authority.strip())}\n"
            "Then turn it on under Settings, General, About, Certificate Trust Settings.\n"
            f"Uploads stop in {DAYS} days unless you renew it, with `glycast setup --feed upload --https`."
        )


def _ask_account(interview: Interview, draft: SettingsDraft, name: str, table: Any) -> None:
    if name == "dexcom":
        table["region"] = interview.choice("region", "Where is the account?", _REGIONS, table.get("region"))
        question = "Turn Share on, with at least one follower. The user name of the wearer's own account"
    else:
        question = "Invite a follower from the Libre app, and accept in LibreLinkUp. That follower's e-mail address"
    table["username"] = interview.text("username", question, table.get("username"))
    password = interview.secret("feed_secret", "Its password", draft.secret(table, "password"))
    draft.set_secret(table, "password", password, f"{name}-password")
    if interview.flags.feed_url:
        table["url"] = interview.flags.feed_url


def _ask_nightscout(interview: Interview, draft: SettingsDraft, name: str, table: Any) -> None:
    def checked(address: str) -> str:
        Site(address)
        return address

    parts = urlsplit(interview.text("feed_url", "The site's address", table.get("url"), checked))
    # A token must never go to another site than the one that it was made for.
    kept = draft.secret(table, "token") if urlsplit(table.get("url", "")).netloc == parts.netloc else None
    table["url"] = parts._replace(query="", fragment="").geturl()
    token = parse_qs(parts.query).get("token", [""])[0]
    token = token or interview.secret("feed_secret", "A token with the role `readable`, if it needs one", kept or "")
    draft.set_secret(table, "token", token, "nightscout-token")


def _unused_port(draft: SettingsDraft, name: str, but: Any = None) -> int:
    used = {
        table.get("port", usual)
        for each, usual in _PORTS.items()
        for table in draft.all_tables(each)
        if table is not but
    }
    return next(port for port in count(_PORTS[name], 10) if port not in used)


def _place(table: Any, name: str) -> str:
    return f"{home_address(table.get('listen', 'localhost'))}:{table.get('port', _PORTS[name])}"
