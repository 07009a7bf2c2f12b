"""The token with which followers read one person's data, and can change nothing."""

import hashlib
import re
import secrets
from collections.abc import Callable
from functools import partial

from glycast.settings import SettingsSection

KEY = "follower_token"
# Nightscout's tokens are a name, a dash and 16 hex digits. LoopFollow finds no other kind in a pasted address.
_SHAPE = re.compile(r"[A-Za-z0-9_]{1,40}-[0-9a-fA-F]{16}")
_NAME, _BYTES = "follower", 8
# Whoever holds a token could try guesses at a weak secret against it, so each guess is made slow.
_ROUNDS = 200_000


def derived_token(secret: str, person: str) -> str:
    """The token of an upload whose settings give none. Phones hold it, so no release may change how it is made."""
    salt = f"glycast follower token 1 {person}".encode()
    return f"{_NAME}-{hashlib.pbkdf2_hmac('sha256', secret.encode(), salt, _ROUNDS, _BYTES).hex()}"


def new_token() -> str:
    return f"{_NAME}-{secrets.token_hex(_BYTES)}"


def read_token(table: SettingsSection, secret: str, person: str) -> Callable[[], str]:
    """Checks the table, and returns what gives the token. Deriving one is too slow for the gateway's loop."""
    if (written := table.secret(KEY)) is None:
        return partial(derived_token, secret, person)
    # An empty file is refused too. Falling back on the derived token would let in those who were shut out.
    key = f"{KEY}_file" if f"{KEY}_file" in table.values else f"{KEY}_env"
    cure = "make one with `glycast followers --new-token`"
    if not _SHAPE.fullmatch(token := written.strip()):
        raise table.error(key, f"must give a name, a dash and 16 hex digits; {cure}")
    if token == secret:
        raise table.error(key, f"gives the secret itself, which can also write; {cure}")
    return lambda: token
