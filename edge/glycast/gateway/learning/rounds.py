"""What rounds of learning keep in the gateway's state folder, for each person.

learning/NAME/round.json        how the last round ended
learning/NAME/bundle            the best bundle learnt so far
learning/NAME/bundle.previous   the one that it replaced
"""

import hashlib
import json
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from glycast.domain.errors import GlycastError
from glycast.model.bundle import MANIFEST, load_bundle
from glycast.settings import PersonSettings

Outcome = Literal["improved", "unchanged", "waiting", "undone", "failed"]


class RoundResult(NamedTuple):
    """How a round ended. `waiting` means that there were too few days to learn from or to judge by."""

    time_s: float
    outcome: Outcome
    message: str  # one line, for the person


def learnt_bundle_path(state: Path, person: str) -> Path:
    return state / "learning" / person / "bundle"


def bundle_in_use(state: Path, person: PersonSettings) -> Path | None:
    """The learnt bundle, else the one in the settings. None stands for the population model.

    A learnt bundle records which configured one it improved on, so a bundle that the user installs later wins.
    A damaged one is passed over, and the next round replaces it.
    """
    learnt = learnt_bundle_path(state, person.name)
    try:
        started_from = load_bundle(learnt).manifest["learning"]["started_from"]
    except (GlycastError, OSError, LookupError, TypeError):
        return person.model
    return learnt if started_from == configured_bundle_id(person) else person.model


def configured_bundle_id(person: PersonSettings) -> str:
    try:
        return hashlib.sha256((person.model / MANIFEST).read_bytes()).hexdigest() if person.model else "population"
    except OSError:
        return "unreadable"


def last_round(state: Path, person: str) -> RoundResult | None:
    try:
        fields = json.loads(_result_path(state, person).read_bytes())
        result = RoundResult(float(fields["time_s"]), fields["outcome"], str(fields["message"]))
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return result if result.outcome in get_args(Outcome) else None


def save_round(state: Path, person: str, result: RoundResult) -> None:
    path = _result_path(state, person)
    path.parent.parent.mkdir(0o700, exist_ok=True)
    path.parent.mkdir(0o700, exist_ok=True)
    draft = path.with_suffix(".new")  # renamed into place, so that the gateway never reads half of it
    draft.write_text(json.dumps(result._asdict()) + "\n")
    draft.replace(path)


def _result_path(state: Path, person: str) -> Path:
    return learnt_bundle_path(state, person).with_name("round.json")
