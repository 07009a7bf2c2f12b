"""The people in a folder of diaries, and a cache of what was worked out for each."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.events import settle
from glycast_trainer.evaluation.split import Split
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.sources import read_events

Arrays = dict[str, np.ndarray]
FILES = ("train.csv", "test.csv")


@dataclass(frozen=True)
class Person:
    folder: Path
    zone: ZoneInfo

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def group(self) -> str:
        return self.folder.parent.name

    @cached_property
    def split(self) -> Split:
        options = ReadOptions(zone=self.zone, zone_is_given=True)
        train, test = (read_events([str(self.folder / name)], options, lambda _: None) for name in FILES)
        if test[0].time_s < train[-1].time_s:
            raise GlycastError(f"{self.folder}: test.csv starts before train.csv ends; split them by time")
        return Split(settle(train + test), test[0].time_s, self.zone)

    @cached_property
    def digest(self) -> str:
        return digest_of([self.zone.key.encode(), *((self.folder / name).read_bytes() for name in FILES)])


def digest_of(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def find_people(root: Path, only: list[str], zone: ZoneInfo) -> list[Person]:
    """`only` names people, groups, or both as group/person."""
    folders = [path.parent for path in sorted(root.resolve().rglob(FILES[0])) if path.with_name(FILES[1]).is_file()]
    people = [Person(folder, zone) for folder in folders]
    if not people:
        raise GlycastError(f"{root} holds no folder with train.csv and test.csv")
    aliases = {person: {person.name, person.group, f"{person.group}/{person.name}"} for person in people}
    if unknown := set(only).difference(*aliases.values()):
        raise GlycastError(f"--only names {', '.join(sorted(unknown))}, but {root} has no such person or group")
    return [person for person in people if not only or aliases[person] & set(only)]


def cached(folder: Path, person: Person, name: str, version: str, compute: Callable[[], Arrays]) -> Arrays:
    """An entry is used only for the same diaries and the same version of whatever made it."""
    path = folder / f"{person.group}.{person.name}.{name}.{digest_of([person.digest.encode(), version.encode()])}.npz"
    if not path.is_file():
        folder.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part.npz")
        np.savez_compressed(draft, **compute())
        draft.replace(path)
    with np.load(path) as arrays:
        return dict(arrays)
