"""glycast followers: show the address and the token for apps that only follow, or replace the token."""

import argparse
from pathlib import Path
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.integrations.common.new_secret import new_secret
from glycast.integrations.upload import follower_token
from glycast.settings.file import default_settings_path, read_toml
from glycast.setup.addresses import checked_host
from glycast.setup.draft import SettingsDraft
from glycast.setup.followers import full_directions
from glycast.setup.ports import EVERYWHERE, host_of, is_open, unused_port
from glycast.setup.upload import add_certificate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--new-token", action="store_true", help="shut out every follower that has the present token; uploads go on")
    add("--open", action="store_true", help="let followers at home connect, also if no app uploads")
    add("--https", action="store_true", help="the same, and make a certificate for iPhones if there is none")
    add("--address", metavar="HOST", help="by which phones reach this machine (default: its own)")
    add("--person", metavar="NAME", help="who is followed")
    add("--config", type=Path, metavar="FILE", help="default: $GLYCAST_CONFIG, or ~/.config/glycast/glycast.toml")


def run(args: argparse.Namespace) -> int:
    address = args.address and checked_host(args.address)
    try:
        draft = _draft_of_known_person(args.config or default_settings_path(), args.person)
    except PermissionError as error:
        raise GlycastError(f"{error.filename} is not yours to read; run this with sudo") from None
    is_opening = args.open or args.https
    table = _opened(draft) if is_opening else next(iter(draft.tables("upload")), None)
    if table is None:
        raise GlycastError("the gateway takes no followers yet; let them connect with `glycast followers --open`")
    if args.https and "cert_file" not in table:
        add_certificate(draft, table, host_of(table, address))
    if args.new_token:
        draft.set_secret(table, follower_token.KEY, follower_token.new_token(), "follower-token")
    if is_opening or args.new_token:
        draft.save()
        print("The settings are saved. A running gateway takes them up by itself, which `glycast doctor` confirms.")
        print("From then on the earlier token is refused. Give each follower the new one.\n" if args.new_token else "")
    print(full_directions(draft, table, address))
    if not is_open(table):
        print("\nNo phone can connect yet, since only this machine may. Run `glycast followers --open`.")
    return 0


def _draft_of_known_person(path: Path, person: str | None) -> SettingsDraft:
    """A draft would add a person whose name was mistyped, as setup wants it to."""
    draft = SettingsDraft(path, person)
    if draft.is_new:
        raise GlycastError(f"there are no settings in {path}; run `glycast setup` first")
    people = read_toml(draft.path).get("people") or {"me": {}}
    if isinstance(people, dict) and draft.name not in people:
        raise GlycastError(f"{path} has no [people.{draft.name}]; it names {', '.join(list(people)[:12])}")
    return draft


def _opened(draft: SettingsDraft) -> Any:
    """Followers use the upload's server, so someone whose readings come another way gets one too."""
    if tables := draft.tables("upload"):
        table = tables[0]
    else:
        table = draft.add_table("upload", {"port": unused_port(draft, "upload")})
        draft.set_secret(table, "secret", new_secret(), "upload-secret")
    if not is_open(table):
        table["listen"] = EVERYWHERE
    return table
