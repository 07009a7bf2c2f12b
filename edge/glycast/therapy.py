"""Public names; see docs/reference/python.md."""

from glycast.domain.therapy import Therapy

__all__ = ["Therapy"]
