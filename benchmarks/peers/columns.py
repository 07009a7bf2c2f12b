"""Every contestant's forecasts and warnings for one person."""

import argparse
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import learned
import numpy as np
import oref0
from people import Arrays, Person, cached, digest_of

import glycast
import glycast_trainer
from glycast.core.drive import Recording
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.forecaster import Forecaster
from glycast.settings.people import SENSITIVITIES
from glycast_trainer.evaluation.baselines import simple_guesses, simple_warnings_min
from glycast_trainer.evaluation.lows import WarningScore, score_warnings
from glycast_trainer.evaluation.measures import Prediction, Predictions
from glycast_trainer.evaluation.replay import HeldOutReplay, prepare
from glycast_trainer.evaluation.split import HORIZONS_MIN, Split
from glycast_trainer.training import TrainOptions
from glycast_trainer.training.personal import expert_names

# What can change a forecast or a warning. A change in any of it sets glycast's cached results aside.
_SOURCES = {glycast: ("domain", "model", "core"), glycast_trainer: ("models", "training", "evaluation")}


class Result(NamedTuple):
    person: Person
    horizons: list[int]
    guesses: dict[str, Predictions]
    warnings: dict[str, WarningScore]


@cache
def glycast_version(population: Path | None, seed: int) -> str:
    paths = []
    for package, folders in _SOURCES.items():
        root = Path(package.__file__).parent
        paths += [*root.glob("*.py"), *(path for folder in folders for path in (root / folder).rglob("*.py"))]
    start = load_bundle(population or population_path()).digest
    return f"{digest_of([path.read_bytes() for path in sorted(paths)])} {start} {seed}"


def _alone(ensemble: Forecaster, expert: str) -> Forecaster:
    """The same bundle, with the whole weight given to one expert."""
    arrays, vote = ensemble.bundle.arrays, np.array([float(name == expert) for name in ensemble.ensemble.names])
    modes = arrays["modes"] | {"centre": np.broadcast_to(vote, arrays["modes"]["centre"].shape)}
    return Forecaster(replace(ensemble.bundle, arrays=arrays | {"modes": modes, "self_check": {}}), ensemble.zone)


class BareReplay(HeldOutReplay):
    """The forecaster alone, without the gateway's core around it. It is several times as quick, and rings nothing."""

    def __init__(self, split: Split, forecaster: Forecaster) -> None:
        events = split.replayed_events
        state = forecaster.start(events[0].time_s)
        forecasts = [forecast for event in events if (forecast := forecaster.observe(state, event))]
        self._split, self._recording = split, Recording(forecasts, [], [], split.zone)


def _run_glycast(
    person: Person, method: str, options: TrainOptions, experts: list[str], args: argparse.Namespace
) -> Arrays:
    forecaster = prepare(person.split, method, options, lambda _: None)
    save_bundle(forecaster.bundle, args.cache / "bundles" / person.group / f"{person.name}-{method}")
    trial = (BareReplay if "warnings" in args.without else HeldOutReplay)(person.split, forecaster)
    arrays = {str(horizon): np.array(guess) for horizon, guess in trial.guesses().items()}
    for expert in experts:
        guesses = BareReplay(person.split, _alone(forecaster, expert)).guesses()
        arrays |= {f"{expert} {horizon}": guess.mean for horizon, guess in guesses.items()}
    return arrays | {sensitivity: np.array(score, dtype=float) for sensitivity, score in trial.warnings().items()}


def run_person(person: Person, population: Path | None, args: argparse.Namespace) -> Result:
    split = person.split
    horizons = [horizon for horizon in split.horizons if horizon != HORIZONS_MIN[-1]]  # oref0 ends short of it
    guesses, warnings = simple_guesses(split), {}
    peers = {
        "ridge": (learned.VERSION, partial(learned.forecasts, split, horizons, learned.ridge)),
        "lightgbm": (learned.VERSION, partial(learned.forecasts, split, horizons, learned.lightgbm)),
    }
    if split.dense:
        peers["oref0"] = (oref0.VERSION, partial(oref0.forecasts, split, horizons, args.cache / "npm"))
        rules = simple_warnings_min(split.readings)
        warnings = {name: score_warnings(split.test, rung_min) for name, rung_min in rules.items()}
    for name in [name for name in peers if name not in args.without]:
        arrays = cached(args.cache / "peers", person, name, *peers[name])
        guesses[name] = {horizon: Prediction(arrays[str(horizon)]) for horizon in horizons}
    for method in args.method:
        options = TrainOptions(zone=person.zone, seed=args.seed, population=population)
        experts = expert_names(method, split.dense) if args.experts and method == "ensemble" else []
        version = f"{glycast_version(population, args.seed)} {experts} {'warnings' in args.without}"
        run = partial(_run_glycast, person, method, options, experts, args)
        arrays = cached(args.cache / "glycast", person, method, version, run)
        guesses[f"glycast {method}"] = {horizon: Prediction(*arrays[str(horizon)]) for horizon in horizons}
        for expert in experts:
            guesses[f"its {expert} alone"] = {
                horizon: Prediction(arrays[f"{expert} {horizon}"]) for horizon in horizons
            }
        for sensitivity in SENSITIVITIES if split.dense and "warnings" not in args.without else ():
            warnings[f"glycast {method}, {sensitivity}"] = WarningScore(*arrays[sensitivity].tolist())
    print(f"{person.group}/{person.name}", file=sys.stderr, flush=True)
    return Result(person, horizons, guesses, warnings)
