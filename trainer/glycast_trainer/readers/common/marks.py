"""Cells that mark a row as something, and hold no amount."""

from glycast_trainer.readers.common.words import is_word, read_phrase

CONTROL_TEST = "this is a test of the meter with control solution, not of blood"


def is_ticked(cell: str) -> bool:
    return cell.strip() in ("1", "*", "\u2713", "\u2714") or is_word(cell, "yes")


def names_control_test(text: str, is_label: bool = True) -> bool:
    """In a remark, "control" alone may mean a check-up, and only "control solution" or "control test" is certain."""
    phrase = read_phrase(text)
    meanings = phrase.meanings - {"filler", "purpose"}
    if {"control", "solution"} <= meanings:
        return True
    return not phrase.unknown and (meanings == {"control", "reading"} or (is_label and meanings == {"control"}))
