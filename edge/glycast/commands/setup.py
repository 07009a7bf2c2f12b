"""glycast setup: ask a few questions, write the settings, and prove the feed and the phone."""

import argparse
import shlex
from pathlib import Path

from glycast.doctor.observations import Observations
from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S
from glycast.gateway.storage.lock import CAN_RUN_GATEWAY, CANNOT_RUN_HERE
from glycast.integrations.notify.new_phone import PUBLIC_NTFY, SERVICES
from glycast.settings import Settings, load_settings
from glycast.settings.file import default_settings_path, settings_path_without_flag
from glycast.setup import feed, followers, phone
from glycast.setup.addresses import checked_host
from glycast.setup.draft import SettingsDraft
from glycast.setup.gateway import choose_broker, is_service, running_gateway
from glycast.setup.interview import Interview
from glycast.setup.page_values import MovedChanges
from glycast.setup.person import ask_therapy, ask_thresholds, ask_unit_and_zone
from glycast.setup.proof import ring_phone, wait_for_reading
from glycast.setup.upload import APPS
from glycast.setup.upload_directions import upload_directions

_ANSWERS = {
    "unit": ("UNIT", "mg/dL or mmol/L"),
    "timezone": ("ZONE", "such as Europe/Berlin (default: this machine's)"),
    "feed": ("FEED", f"{', '.join(feed.FEEDS)} or none"),
    "app": ("APP", f"that uploads: {', '.join(APPS)}. An iPhone's app gets HTTPS"),
    "feed-url": ("URL", "the Nightscout site's address"),
    "username": ("NAME", "of the Dexcom or LibreLinkUp account"),
    "region": ("REGION", "of the Dexcom account: us, ous or jp"),
    "feed-secret-file": ("FILE", "holds the account's password, the site's token, or the upload's secret (else made)"),
    "phone": ("SERVICE", f"{', '.join(SERVICES)} or none. It is added to those that you have"),
    "phone-name": ("NAME", "who is said to have answered on this phone, such as Dad"),
    "phone-url": ("URL", f"the ntfy server, with or without a topic (default: {PUBLIC_NTFY})"),
    "phone-token-file": ("FILE", "holds ntfy's token, Pushover's application token, or the apprise address"),
    "phone-user-file": ("FILE", "holds Pushover's user key"),
    "low": ("GLUCOSE", "the threshold of a low, in your unit"),
    "urgent-low": ("GLUCOSE", "of an urgent low"),
    "high": ("GLUCOSE", "of a high"),
    "urgent-high": ("GLUCOSE", "of a long high that wakes someone"),
    "daily-units": ("UNITS", "insulin on a usual day"),
    "carb-ratio": ("GRAMS", "of carbs for one unit"),
    "isf": ("GLUCOSE", "how far one unit lowers glucose, in your unit"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    answers = parser.add_argument_group("answers, each in place of its question")
    for flag, (metavar, help_text) in _ANSWERS.items():
        answers.add_argument(f"--{flag}", metavar=metavar, help=help_text)
    replacing = "put the phone in the place of this one, given by its name or number"
    answers.add_argument("--replace-phone", nargs="?", const="", metavar="WHICH", help=replacing)
    answers.add_argument("--https", action="store_true", default=None, help="make or renew the upload's certificate")
    answers.add_argument("--page", action="store_true", help="open the live page to phones at home")
    add = parser.add_argument
    add("--no-questions", action="store_true", help="what no flag gives stays as it is")
    add("--no-check", action="store_true", help="only write the settings")
    add("--wait-min", type=float, default=12.0, metavar="MIN", help="for the first reading (default: 12)")
    add("--listen", metavar="IP", help="where the upload and the page listen (default: everywhere)")
    add("--upload-port", type=int, metavar="PORT", help="default: 8471")
    add("--https-port", type=int, metavar="PORT", help="default: 443 for xDrip4iOS, else the upload's port plus 1")
    add(
        "--address",
        metavar="HOST",
        help="by which phones reach this machine (default: its own; give it in a container)",
    )
    add("--broker", metavar="URL", help="your own MQTT broker (default: the embedded one)")
    add("--person", metavar="NAME", help="whose settings; a new name adds a person")
    add("--config", type=Path, metavar="FILE", help="default: $GLYCAST_CONFIG, or ~/.config/glycast/glycast.toml")


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.wait_min <= 1440:
        raise GlycastError("--wait-min is from 0 to 1440")
    args.address = args.address and checked_host(args.address)
    try:
        draft = SettingsDraft(args.config or default_settings_path(), args.person)
    except PermissionError as error:
        raise GlycastError(f"{error.filename} is not yours to change; run this with sudo") from None
    interview, moved = Interview(args), MovedChanges(draft)
    choose_broker(interview, draft)
    if interview.may_ask:
        print(
            "glycast is not a medical device. Keep your sensor's own alarms on. Enter takes the answer in brackets.\n"
        )
        if not CAN_RUN_GATEWAY:
            print(f"Here setup can only write the settings, since {CANNOT_RUN_HERE}.\n")
    ask_unit_and_zone(interview, draft)
    is_new_feed = feed.ask_feed(interview, draft)
    phone_table = phone.ask_phone(interview, draft, moved.page_phones)
    feed.ask_page(interview, draft)
    ask_therapy(interview, draft)
    ask_thresholds(interview, draft)
    draft.save()
    moved.forget()
    settings, phone_directions = load_settings(draft.path), phone.phone_directions(draft, phone_table)
    has_phone = bool(settings.phones_of(draft.name))
    print(f"\nThe settings are in {draft.path}.")
    if not CAN_RUN_GATEWAY:
        _show(f"Nothing was tested, and nothing is watched: {CANNOT_RUN_HERE}. Run `glycast setup` there.")
        return 1 if not args.no_check and (feed.feeds_in_use(draft) or has_phone) else 0
    if args.no_check:
        _show(upload_directions(interview, draft), phone_directions)
    unproved = [] if args.no_check else _prove(interview, draft, settings, is_new_feed, phone_directions)
    _show(followers.short_directions(draft, args.address))
    _show(feed.page_directions(draft), _conclusion(draft, has_phone, unproved, args.no_check))
    return 1 if unproved else 0


def _prove(
    interview: Interview, draft: SettingsDraft, settings: Settings, is_new_feed: bool, phone_directions: str
) -> list[str]:
    """Returns what could not be shown to work."""
    # What an earlier feed brought says nothing about a new one.
    after_s = Observations(settings).newest_readings.get(draft.name, (0.0, ""))[0] if is_new_feed else 0.0
    unproved = []
    with running_gateway(interview, draft.path, settings) as wait_until_online:
        _show(upload_directions(interview, draft), "Checking with the gateway.")
        wait_until_online()
        wait_s = interview.flags.wait_min * MINUTE_S
        if feed.feeds_in_use(draft) and not wait_for_reading(settings, draft.name, after_s, wait_s):
            unproved.append("the feed")
        _show(phone_directions)
        if settings.phones_of(draft.name) and not ring_phone(interview, settings, draft.name):
            unproved.append("the phone")
    return unproved


def _conclusion(draft: SettingsDraft, has_phone: bool, unproved: list[str], is_unchecked: bool) -> str:
    lines = [f"NOT PROVED: {' and '.join(unproved)}. Do not rely on glycast yet; run setup again."] if unproved else []
    if not has_phone:
        lines.append("No phone will ring: alerts go only to MQTT and the page.")
    if is_unchecked:
        lines.append("If a gateway is running, `glycast doctor` says whether it has taken the settings up.")
    if not is_service(draft.path):
        usual = settings_path_without_flag()
        flag = "" if usual and draft.path == usual.resolve() else f" --config {shlex.quote(str(draft.path))}"
        lines.append(f"Nothing is watched unless the gateway runs. If it does not yet, start it: glycast run{flag}")
    elif not is_unchecked:
        lines.append("The gateway is running.")
    return "\n".join(lines)


def _show(*paragraphs: str) -> None:
    for paragraph in filter(None, paragraphs):
        print(f"\n{paragraph}", flush=True)
