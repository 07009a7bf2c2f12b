"""Public names; see docs/reference/python.md."""

from glycast.formats.diary import read_diary, write_diary

__all__ = ["read_diary", "write_diary"]
