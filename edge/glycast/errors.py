"""Public names; see docs/reference/python.md."""

from glycast.domain.errors import GlycastError

__all__ = ["GlycastError"]
