"""glycast learn: one round of learning from a gateway's journal, or the way back from one."""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path

from glycast.domain.errors import GlycastError
from glycast.domain.system import is_root
from glycast.gateway.learning.process import end_with_parent
from glycast.gateway.learning.rounds import (
    RoundResult,
    bundle_in_use,
    configured_bundle_id,
    learnt_bundle_path,
    save_round,
)
from glycast.gateway.storage.reading import stored_events, stored_person
from glycast.gateway.therapy_settings import therapy_in_journal
from glycast.model.bundle import MANIFEST, check_destination, load_bundle, population_path, save_bundle
from glycast.settings import PersonSettings, add_settings_arguments, settings_from_arguments
from glycast_trainer.learning.round import Decision, learn

# Three months of a five-minute sensor, and years of a meter. It bounds a round's time and memory.
MOST_READINGS = 26_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="BUNDLE",
        help="the bundle to beat, if it exists, and to write (default: where the gateway takes it up by itself)",
    )
    parser.add_argument("--undo", action="store_true", help="go back to the bundle that the last round replaced")
    add_settings_arguments(parser, "state", "person", "model")


def run(args: argparse.Namespace) -> int:
    end_with_parent()
    settings = settings_from_arguments(args)
    person = settings.only_person()
    if not args.person and person == PersonSettings(model=person.model):
        person = replace(person, name=stored_person(settings.state, None))  # no settings say who, so the journal does
    # What root wrote into the gateway's folder, the gateway could neither load nor replace.
    is_root_as_guest = is_root() and settings.state.exists() and settings.state.stat().st_uid != 0
    if is_root_as_guest and not args.out:
        raise GlycastError("run this as the gateway's user, which on a Pi is: sudo -u glycast glycast learn")
    out = (args.out or learnt_bundle_path(settings.state, person.name)).absolute()
    check_destination(out)
    previous = out.with_name(f"{out.name}.previous")
    if args.undo:
        decision = _undo(out, previous)
    else:
        has_own = args.out and (out / MANIFEST).exists()
        in_use = out if has_own else bundle_in_use(settings.state, person) or population_path()
        decision = _run_round(settings.state, person, in_use, out, previous)
    print(decision.message)
    if is_root_as_guest:
        return 0
    try:
        save_round(settings.state, person.name, RoundResult(time.time(), decision.outcome, decision.message))
    except OSError as error:
        if not args.out:
            raise
        print(f"The gateway will not show this round: {settings.state}: {error.strerror}", file=sys.stderr)
    return 0


def _run_round(state: Path, person: PersonSettings, in_use_path: Path, out: Path, previous: Path) -> Decision:
    check_destination(previous)
    events = [event for event in stored_events(state, person.name, MOST_READINGS) if event.is_modelled]
    in_use = load_bundle(in_use_path)
    person = replace(person, therapy=therapy_in_journal(person, state))
    decision = learn(events, in_use, person, lambda line: print(line, file=sys.stderr))
    if bundle := decision.bundle:
        bundle.manifest["learning"]["started_from"] = configured_bundle_id(person)
        save_bundle(in_use, previous)
        save_bundle(bundle, out)
        print(f"Wrote {out}. The model that it replaces is in {previous}; --undo goes back to it.", file=sys.stderr)
    return decision


def _undo(out: Path, previous: Path) -> Decision:
    """The two change places, so that undoing twice loses nothing."""
    if not previous.exists():
        raise GlycastError(f"there is nothing to go back to: no round has replaced {out}")
    earlier, later = load_bundle(previous), load_bundle(out) if out.exists() else None
    save_bundle(earlier, out)
    if later:
        save_bundle(later, previous)
    return Decision("undone", "The earlier model is back in use.")
