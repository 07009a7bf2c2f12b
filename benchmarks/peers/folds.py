"""Population models that have not seen the people who are scored with them."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from columns import glycast_version
from people import Person, digest_of

from glycast.domain.events import Event
from glycast.domain.zones import find_zone
from glycast.model.bundle import save_bundle
from glycast_trainer.models.networks.design import Design
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.sources import read_sources
from glycast_trainer.training.population import SCHEDULE, train_population

FOLDS = 3  # for choosing settings


def fold_by_name(everyone: Sequence[Person], folds: int) -> dict[str, int]:
    """One name is one person, in whatever groups it stands: a thinned copy must leave with its original."""
    return {name: i % folds for i, name in enumerate(sorted({person.name for person in everyone}))}


def diaries_outside(fold: int, everyone: Sequence[Person], folds: int) -> list[Path]:
    """The fullest training diary of each person in the other folds."""
    fold_of = fold_by_name(everyone, folds)
    by_size = sorted(everyone, key=lambda person: person.files[0].stat().st_size)
    return sorted({person.name: person.files[0] for person in by_size if fold_of[person.name] != fold}.values())


def population_without(fold: int, everyone: Sequence[Person], args: argparse.Namespace) -> Path:
    files, zone = [*diaries_outside(fold, everyone, args.folds), *args.pretrain_on], find_zone(args.timezone)
    made_from = [glycast_version(None, args.seed).encode(), zone.key.encode(), *(path.read_bytes() for path in files)]
    bundle = args.cache / "populations" / digest_of(made_from)
    build_population(files, zone, args.seed, bundle)
    return bundle


def read_diary_file(path: Path, zone: ZoneInfo) -> list[Event]:
    events = read_sources([str(path)], ReadOptions(zone=zone, zone_is_given=True), lambda _: None).events
    return [event for event in events if event.is_modelled]


def build_population(files: Sequence[Path], zone: ZoneInfo, seed: int, bundle: Path) -> None:
    if not bundle.is_dir():
        people = [read_diary_file(path, zone) for path in files]
        save_bundle(train_population(people, zone, Design(), SCHEDULE, seed, lambda _: None), bundle)
