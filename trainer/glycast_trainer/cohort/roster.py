"""Who is in a cohort's folder."""

import csv
import hashlib
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from glycast.domain.errors import GlycastError
from glycast.domain.zones import find_zone

_LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini")


class Member(NamedTuple):
    """One person of a cohort, and the files that hold their diary."""

    name: str
    sources: list[Path]
    zone: ZoneInfo | None  # None for the zone that the whole cohort was given

    def fingerprint(self, settings: str) -> str:
        """Changes with any of the person's files, and with how they are read and trained."""
        digest = hashlib.sha256(settings.encode())
        for source in self.sources:
            for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
                if path.is_file() and not _is_litter(path):
                    with path.open("rb") as file:
                        digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


def _is_litter(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name in _LITTER


def find_members(folder: Path, out: Path, zones_path: Path | None) -> list[Member]:
    """Each file or subfolder is a person. Those of one name, such as anna.csv and anna.zip, are the same person."""
    if not folder.is_dir():
        raise GlycastError(f"{folder} is not a folder; name one that holds a file or a subfolder for each person")
    if out.resolve().is_relative_to(folder.resolve()):
        raise GlycastError(f"--out {out} is among the people's own files; choose a folder outside {folder}")
    sources, zones_file = defaultdict(list), zones_path and zones_path.resolve()
    for path in sorted(folder.iterdir()):
        if not _is_litter(path) and path.resolve() != zones_file:
            sources[path.name if path.is_dir() else path.stem].append(path)
    if not sources:
        raise GlycastError(f"{folder} is empty; it should hold a file or a subfolder for each person")
    zones = _read_zones(zones_path) if zones_path else {}
    if strangers := sorted(zones.keys() - sources.keys()):
        raise GlycastError(f"{zones_path} names {strangers[0]!r}, who is not in {folder}; check the spelling")
    return [Member(name, paths, zones.get(name)) for name, paths in sources.items()]


def _read_zones(path: Path) -> dict[str, ZoneInfo]:
    lines, zones = path.read_text(encoding="utf-8-sig", errors="replace").splitlines(), {}
    for number, row in enumerate(csv.reader(lines, delimiter=";" if lines and ";" in lines[0] else ","), start=1):
        name, zone = (cell.strip() for cell in (*row, "", "")[:2])
        if not (name or zone) or (number == 1 and zone.lower().replace(" ", "") in ("timezone", "zone")):
            continue
        if not (name and zone):
            raise GlycastError(f"{path}, line {number}: write person,timezone, such as anna,Europe/Berlin")
        try:
            zones[name] = find_zone(zone)
        except GlycastError as error:
            raise GlycastError(f"{path}, line {number}: {error}") from None
    return zones
