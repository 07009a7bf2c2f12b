"""Answers from flags, or else from the person at the terminal, or else the defaults."""

import argparse
import getpass
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from glycast.domain.errors import GlycastError


class Interview:
    """Each answer has a key, which is also the name of its flag."""

    def __init__(self, flags: argparse.Namespace) -> None:
        self.flags, self.may_ask = flags, not flags.no_questions
        self.choices: dict[str, str] = {}  # those made so far

    def text(self, key: str, question: str, default: str | None = None, parse: Callable[[str], Any] = str) -> Any:
        """With no default, an answer is needed. `parse` raises GlycastError for a wrong one, which is asked again."""
        if (given := getattr(self.flags, key, None)) is not None:
            try:
                return parse(given)
            except GlycastError as error:
                raise GlycastError(f"{_flag(key)}: {error}") from None
        while (typed := self._read(f"{question} [{default}]: " if default else f"{question}: ")) is not None:
            try:
                if typed or default is not None:
                    return parse(typed or default or "")
            except GlycastError as error:
                print(f"  {error}")
        if default is None:
            raise GlycastError(f"{_flag(key)} is needed: {question}")
        return parse(default)

    def choice(self, key: str, question: str, choices: Mapping[str, str], default: str | None = None) -> str:
        """The answer may be a choice's name or its number."""
        names = {name.lower(): name for name in choices} | {str(number): name for number, name in enumerate(choices, 1)}

        def parse(answer: str) -> str:
            if answer.lower() not in names:
                raise GlycastError(f"choose one of {', '.join(choices)}")
            return names[answer.lower()]

        if self.may_ask and getattr(self.flags, key, None) is None:
            print(f"\n{question}")
            for number, (name, meaning) in enumerate(choices.items(), 1):
                print(f"  {number}  {name:<12} {meaning}".rstrip())
            question = "Number or name"
        self.choices[key] = self.text(key, question, default, parse)
        return self.choices[key]

    def secret(self, key: str, question: str, default: str | None = None) -> str:
        """A secret's flag names a file that holds it, since other users of a machine can see a command line."""
        if file := getattr(self.flags, f"{key}_file", None):
            try:
                return Path(file).read_text(encoding="utf-8-sig").strip("\r\n")
            except UnicodeError:
                raise GlycastError(f"{file} is not UTF-8 text") from None
        prompt = f"{question} (not shown{'; Enter keeps it' if default else ''}): "
        while (typed := self._read(prompt, is_secret=True)) is not None:
            if typed or default is not None:
                return typed or default or ""
        if default is None:
            raise GlycastError(f"{_flag(key)}-file is needed: {question}")
        return default

    def refuse_flags(self, keys: Sequence[str], needed: str) -> None:
        """Raises for flags whose questions will not be asked, so that they are not ignored in silence."""
        for key in keys:
            if getattr(self.flags, key) is not None:
                raise GlycastError(f"{_flag(key)} needs {_flag(needed)} beside it, to say what it is for")

    def confirm(self, question: str, default: bool) -> bool:
        while typed := self._read(f"{question} [{'Y/n' if default else 'y/N'}]: "):
            if typed.lower() in ("y", "yes", "n", "no"):
                return typed.lower().startswith("y")
        return default

    def pause(self, request: str) -> None:
        self._read(f"{request} ")

    def _read(self, prompt: str, is_secret: bool = False) -> str | None:
        """Returns the line that was typed, or None when nobody can be asked."""
        if not self.may_ask:
            return None
        try:
            if is_secret:
                return getpass.getpass(prompt) if sys.stdin.isatty() else input(prompt).rstrip("\r")
            return input(prompt).strip()
        except EOFError:
            print()
            if sys.stdin.isatty():
                raise KeyboardInterrupt from None
            self.may_ask = False
            return None


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
