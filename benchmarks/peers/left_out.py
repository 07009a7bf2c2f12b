"""A person's training diary, fitted and validated as `glycast train` does, from a population that never saw them."""

import argparse
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from folds import FOLDS, build_population, diaries_outside, fold_by_name, read_diary_file
from people import Arrays, Person, find_people

from glycast.model.mixing.leads import LEADS
from glycast_trainer.models.event_columns import is_dense, tabulate
from glycast_trainer.training import TrainOptions
from glycast_trainer.training.personal import PersonalFitter
from glycast_trainer.training.pipeline import validate, validation_start_min

UTC = ZoneInfo("UTC")
EXPERTS = ("rnn-lem", "lm-lem", "esn", "gru", "trees")


class LeftOut:
    """Each expert's forecasts for the last quarter of one train.csv, kept in the cache."""

    def __init__(self, person: Person, fold: int, population: Path, cache: Path) -> None:
        self.person, self.fold, self._cache = person, fold, cache
        self.options = TrainOptions(zone=UTC, population=population)
        self.events = read_diary_file(person.files[0], UTC)
        self.table = tabulate(self.events, UTC)
        self.dense, self.split_min = is_dense(self.table), validation_start_min(self.table)

    def fitter(self, **changes: Any) -> PersonalFitter:
        return PersonalFitter(self.table, self.split_min, replace(self.options, **changes))

    def _path(self, label: str) -> Path:
        return self._cache / (re.sub(r"\W+", "-", f"{self.person.group} {self.person.name} {label}") + ".npz")

    def _validated(self, label: str, experts: tuple[str, ...], fitter: PersonalFitter) -> Arrays:
        if not self._path(label).is_file():
            trained = {name: fitter.fit(name, fitter.early) for name in experts}
            arrays = {}
            for lead, forecasts in enumerate(validate(trained, self.events, self.table, self.split_min, UTC)[0]):
                arrays[f"truth {lead}"] = forecasts.mg_dl
                arrays |= {f"{name} {lead}": means for name, means in zip(experts, forecasts.means.T, strict=True)}
            np.savez(self._path(label), **arrays)
        return dict(np.load(self._path(label)))

    @cached_property
    def _as_shipped(self) -> Arrays:
        return self._validated("as shipped", EXPERTS, self.fitter())

    @property
    def truth(self) -> list[np.ndarray]:
        return self.means("truth")

    def means(self, expert: str, label: str = "", **changes: Any) -> list[np.ndarray]:
        """By lead. With a label, the expert is fitted with these changes to the options."""
        if not label:
            return [self._as_shipped[f"{expert} {lead}"] for lead in range(LEADS)]
        arrays = self._validated(label, (expert,), self.fitter(**changes))
        return [arrays[f"{expert} {lead}"] for lead in range(LEADS)]


def left_out_people(args: argparse.Namespace) -> list[LeftOut]:
    everyone = find_people(args.folder, [name for name in args.only.split(",") if name], UTC)
    fold_of, populations = fold_by_name(everyone, FOLDS), [args.cache / f"fold-{fold}" for fold in range(FOLDS)]
    for fold, bundle in enumerate(populations):
        build_population([*diaries_outside(fold, everyone, FOLDS), *args.pretrain_on], UTC, 0, bundle)
    return [LeftOut(one, fold_of[one.name], populations[fold_of[one.name]], args.cache) for one in everyone]
