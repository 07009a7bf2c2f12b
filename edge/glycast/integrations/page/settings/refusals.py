"""Why a form was not taken, in the words of someone who has never seen the settings file."""

import re
from collections.abc import Mapping
from typing import Any

from glycast.domain.errors import GlycastError

# The push services' errors advise on the settings file, where the screen has its own fields.
_FILE_ADVICE = re.compile(r"; (?:set|check) (?:token_file|user_file|device)")


class FieldsRefused(GlycastError):
    """Holds a sentence for each field at fault. With `stale`, those fields had been changed by someone else."""

    def __init__(self, reasons: Mapping[str, str], stale: tuple[str, ...] = ()) -> None:
        super().__init__(" ".join(reasons.values()))
        self.reasons, self.stale = dict(reasons), stale


def refused(field: str, reason: str) -> FieldsRefused:
    return FieldsRefused({field: reason})


def typed_text(body: Mapping[str, Any], field: str) -> str:
    """What was typed, without the spaces that a phone's keyboard or a paste adds."""
    if not isinstance(text := body.get(field, ""), str):
        raise GlycastError(f"{field} must be text")
    return text.strip()


def without_file_advice(reason: str) -> str:
    return _FILE_ADVICE.sub("", reason)
