"""glycast cohort"""

import argparse
import sys
from collections import Counter
from contextlib import closing
from itertools import count
from pathlib import Path

from glycast_trainer.cohort.batch import CohortRun
from glycast_trainer.cohort.roster import find_members
from glycast_trainer.cohort.summary import MemberOutcome
from glycast_trainer.cohort.workers import DaskWorkers, LocalWorkers
from glycast_trainer.readers.sources import add_reader_options
from glycast_trainer.training.options import METHODS, add_training_arguments, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="holds a file or a subfolder for each person")
    add("--out", type=Path, required=True, metavar="DIR", help="for bundles/, logs/ and summary.csv")
    add("--method", choices=METHODS, default="ensemble")
    add("--jobs", type=whole_number(1, 1024), metavar="N", help="people at a time (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="train on this Dask cluster, such as tcp://10.0.0.5:8786")
    add("--timezones", type=Path, metavar="CSV", help="rows of person,timezone, for those outside --timezone")
    add_reader_options(parser)
    add_training_arguments(parser)


def run(args: argparse.Namespace) -> int:
    members = find_members(args.folder, args.out, args.timezones)
    batch, numbers = CohortRun(args.out, args), count(1)
    terminal = sys.stderr  # kept now: sys.stderr points at a person's log while their files are read

    def tell(outcome: MemberOutcome) -> None:
        problem = f": {outcome.problem}" if outcome.problem else ""
        print(f"[{next(numbers)}/{len(members)}] {outcome.person}: {outcome.status}{problem}", file=terminal)

    workers = DaskWorkers(args.scheduler, args.jobs) if args.scheduler else LocalWorkers(args.jobs)
    with closing(workers):
        statuses = Counter(outcome.status for outcome in batch.run(members, workers, tell))
    print(
        f"{statuses['trained']} trained, {statuses['kept']} up to date, {statuses['failed']} failed. "
        f"See {batch.summary_path}."
    )
    return 1 if statuses["failed"] else 0
