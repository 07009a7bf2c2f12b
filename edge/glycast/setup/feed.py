"""The questions about where readings come from, and about the page, on which a meter's are typed in."""

from typing import Any
from urllib.parse import parse_qs, urlsplit

from glycast.integrations.common.new_secret import new_secret
from glycast.integrations.nightscout.client import Site
from glycast.setup.addresses import qr_code
from glycast.setup.draft import SettingsDraft
from glycast.setup.interview import Interview
from glycast.setup.ports import EVERYWHERE, host_of, is_open, port_of, unused_port
from glycast.setup.upload import ask_upload

FEEDS = {
    "upload": "xDrip+, xDrip4iOS, Juggluco, Loop or Trio, over the home network",
    "dexcom": "a Dexcom account, through Share",
    "librelinkup": "a Libre sensor, through LibreLinkUp",
    "nightscout": "a Nightscout site (AndroidAPS needs one)",
}
KEEP, NONE = "keep", "none"
_REGIONS = {"us": "the United States", "ous": "anywhere else", "jp": "Japan"}
_UPLOAD_FLAGS = ("upload_port", "https", "https_port", "app")


def feeds_in_use(draft: SettingsDraft) -> list[str]:
    return [name for name in FEEDS if draft.tables(name)]


def ask_feed(interview: Interview, draft: SettingsDraft) -> bool:
    """Returns whether the person now has a different feed."""
    earlier = feeds_in_use(draft)
    choices = FEEDS | {NONE: "a meter only, or readings over MQTT"} | ({KEEP: " and ".join(earlier)} if earlier else {})
    feed = interview.choice("feed", "Where do readings come from?", choices, KEEP if earlier else NONE)
    if feed in (KEEP, NONE):
        interview.refuse_flags(("feed_url", "username", "region", "feed_secret_file", *_UPLOAD_FLAGS), needed="feed")
    if feed == KEEP:
        return False
    for name in earlier:
        if name != feed and interview.confirm(f"Stop using {name}?", True):
            print(f"  {name} is no longer used")
            for table in draft.tables(name):
                draft.remove_table(name, table)
    if feed != NONE:
        table = next(iter(draft.tables(feed)), None) or draft.add_table(feed, {})
        if feed == "upload":
            ask_upload(interview, draft, table)
        elif feed == "nightscout":
            _ask_nightscout(interview, draft, table)
        else:
            _ask_account(interview, draft, feed, table)
    return feed not in earlier


def ask_page(interview: Interview, draft: SettingsDraft) -> None:
    table: Any = next(iter(draft.tables("page")), None)
    question = "\nOpen the live page to phones at home, behind a password? It also logs meals, doses and fingersticks."
    if not is_open(table) and (interview.flags.page or (interview.confirm(question, True) and interview.may_ask)):
        table = table or draft.add_table("page", {"port": unused_port(draft, "page")})
        table["listen"] = interview.flags.listen or EVERYWHERE
        draft.set_secret(table, "password", draft.secret(table, "password") or new_secret(12), "page-password")
    # A push links to this address. One that the user wrote, such as a proxy's, gives way only to --address.
    if is_open(table) and ("url" not in table or interview.flags.address):
        table["url"] = _address(table, interview.flags.address)


def page_directions(draft: SettingsDraft) -> str:
    if not (tables := draft.tables("page")):
        return ""
    url = tables[0].get("url") or _address(tables[0], None)
    password = draft.secret(tables[0], "password")
    line = f"The live page is at {url}" + (f" and its password is {password}" if password else "")
    return f"{line}\n{qr_code(url)}" if is_open(tables[0]) else line


def _address(page: Any, host: str | None) -> str:
    return f"http://{host_of(page, host)}:{port_of(page, 'page')}/"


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


def _ask_nightscout(interview: Interview, draft: SettingsDraft, table: Any) -> None:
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
