"""glycast beside its peers, on any folder of diaries.

    python benchmarks/peers FOLDER [--method ensemble --method population] [--only PEOPLE] [--cache DIR]

A person is a folder with train.csv and test.csv, at any depth, or a file GROUP/NAME.csv, whose last third is tested.
The folder above a person names their group. Nothing that a person is scored with has seen their test period, provided
that --folds is given or the population model was built without it. The method `population` is that model, untrained.
"""

import argparse
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import oref0
from columns import Result, run_person
from folds import fold_by_name, population_without
from people import find_people
from tables import group_tables

from glycast.domain.errors import GlycastError
from glycast.domain.zones import find_zone
from glycast_trainer.evaluation.replay import EVALUATED_METHODS, POPULATION


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("peers", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("folder", type=Path)
    add(
        "--method",
        choices=EVALUATED_METHODS,
        action="append",
        help="may be repeated (default: ensemble and population)",
    )
    add("--population", type=Path, metavar="BUNDLE", help="score and start from this population model")
    add("--folds", type=int, default=0, metavar="N", help="build N population models, each without 1 person in N")
    add("--pretrain-on", type=Path, nargs="+", default=[], metavar="FILE", help="more people for those, one a file")
    add("--only", default="", metavar="PEOPLE", help="people, groups or group/person, separated by commas")
    add("--without", choices=("glycast", "ridge", "lightgbm", "oref0", "warnings"), action="append", default=[])
    add("--cache", type=Path, metavar="DIR", help="keep each person's results and bundle here, and oref0 itself")
    add("--experts", action="store_true", help="also score each of the ensemble's experts alone")
    add("--by-person", action="store_true", help="also print each person's figure")
    add("--timezone", default="UTC", metavar="ZONE")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="people at a time")
    args = parser.parse_args()
    if args.folds and (args.folds < 2 or args.population):
        parser.error("--folds takes 2 or more, and no --population")
    args.method = [] if "glycast" in args.without else list(dict.fromkeys(args.method or ("ensemble", POPULATION)))
    return args


def run_all(args: argparse.Namespace) -> list[Result]:
    zone = find_zone(args.timezone)
    people = find_people(args.folder, [name for name in args.only.split(",") if name], zone)
    if "oref0" not in args.without and any(person.split.dense for person in people):
        oref0.install(args.cache / "npm")  # once, before the jobs race for it
    with ProcessPoolExecutor(max(args.jobs, 1), multiprocessing.get_context("spawn")) as pool:
        populations = [args.population] * len(people)
        if args.folds:
            everyone = find_people(args.folder, [], zone)
            by_fold = list(pool.map(partial(population_without, everyone=everyone, args=args), range(args.folds)))
            populations = [by_fold[fold_by_name(everyone, args.folds)[person.name]] for person in people]
        return list(pool.map(partial(run_person, args=args), people, populations))


def main() -> None:
    args, groups = parse(), {}
    with tempfile.TemporaryDirectory() as scratch:
        args.cache = args.cache or Path(scratch)
        for result in run_all(args):
            groups.setdefault((result.person.group, result.person.split.dense), []).append(result)
    for (group, dense), results in groups.items():
        print(f"## {group}: {len(results)} with {'dense' if dense else 'sparse'} readings\n")
        print(*group_tables(results, args.by_person), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except GlycastError as error:
        sys.exit(f"peers: {error}")
