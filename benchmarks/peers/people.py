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
from glycast_trainer.evaluation.split import Split, split_by_time
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.sources import read_sources

Arrays = dict[str, np.ndarray]
FILES = ("train.csv", "test.csv")


@dataclass(frozen=True)
class Person:
    """`path` is a folder with train.csv and test.csv, or one diary, whose last third is then the test period."""

    path: Path
    zone: ZoneInfo

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(".csv")

    @property
    def group(self) -> str:
        return self.path.parent.name

    @property
    def files(self) -> list[Path]:
        """Other people's population models, and the choice of settings, use the first of these."""
        return [self.path / name for name in FILES] if self.path.is_dir() else [self.path]

    @cached_property
    def split(self) -> Split:
        options = ReadOptions(zone=self.zone, zone_is_given=True)
        diaries = [read_sources([str(path)], options, lambda _: None).events for path in self.files]
        if len(diaries) == 1:
            return split_by_time(diaries[0], self.zone)
        train, test = diaries
        if test[0].time_s < train[-1].time_s:
            raise GlycastError(f"{self.path}: test.csv starts before train.csv ends; split them by time")
        return Split(settle(train + test), test[0].time_s, self.zone)

    @cached_property
    def digest(self) -> str:
        return digest_of([self.zone.key.encode(), *(path.read_bytes() for path in self.files)])


def digest_of(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def find_people(root: Path, only: list[str], zone: ZoneInfo) -> list[Person]:
    """`only` names people, groups, or both as group/person."""
    folders = [path.parent for path in sorted(root.resolve().rglob(FILES[0])) if path.with_name(FILES[1]).is_file()]
    diaries = [path for path in sorted(root.resolve().glob("*/*.csv")) if path.parent not in folders]
    people = [Person(path, zone) for path in folders + diaries]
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
