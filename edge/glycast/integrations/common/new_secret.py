"""Secrets that glycast makes up, and that a person may have to type."""

import secrets

_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"


def new_secret(length: int = 20) -> str:
    """A random secret that is easy to type on a phone. Each character adds about five bits."""
    return "".join(secrets.choice(_UNMISTAKABLE) for _ in range(length))
