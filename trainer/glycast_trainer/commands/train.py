"""glycast train"""

import argparse
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from glycast.domain.therapy import Therapy
from glycast.model.bundle import check_destination, save_bundle
from glycast_trainer.models.untreated.arguments import therapy_from_arguments
from glycast_trainer.models.untreated.fitting import logged_daily_units
from glycast_trainer.models.untreated.summary import describe
from glycast_trainer.readers.sources import add_source_arguments, load_sources
from glycast_trainer.training import train
from glycast_trainer.training.options import METHODS, add_training_arguments, training_options

_NO_BETTER_PCT = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="BUNDLE", help="the folder to write")
    parser.add_argument("--method", choices=METHODS, default="ensemble", help="the default, ensemble, is the best")
    add_training_arguments(parser)


def verdict(validation: Mapping[str, Any]) -> str:
    figures = (
        f"On {validation['readings']} readings kept aside, its forecast {validation['forecast']} was typically "
        f"{validation['rmse_mg_dl']:.0f} mg/dL off; your average was {validation['rmse_of_average_mg_dl']:.0f} off."
    )
    if validation["explained_pct"] < _NO_BETTER_PCT:
        return f"{figures}\nThis model is no better than guessing your average: go by its band, not its line."
    return f"{figures}\nIt explains {validation['explained_pct']:.0f}% of the variance."


def run(args: argparse.Namespace) -> int:
    options = training_options(args, args.method, Therapy())
    check_destination(args.out)
    imported = load_sources(args)
    therapy = therapy_from_arguments(args, logged_daily_units(imported.events)).over(imported.therapy)
    bundle = train(imported.events, replace(options, therapy=therapy), lambda line: print(line, file=sys.stderr))
    save_bundle(bundle, args.out)
    print(f"Wrote {args.out}: {args.method}, with time of day in {options.zone.key}.")
    print(verdict(bundle.manifest["validation"]))
    print(*describe(bundle.manifest["untreated"]), sep="\n")
    return 0
