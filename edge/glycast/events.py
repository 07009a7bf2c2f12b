"""Public names; see docs/reference/python.md."""

from glycast.domain.events import Event, settle

__all__ = ["Event", "settle"]
