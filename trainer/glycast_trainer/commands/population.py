"""glycast population"""

import argparse
import sys
from pathlib import Path

from glycast.domain.errors import GlycastError
from glycast.domain.zones import find_zone
from glycast.model.bundle import check_destination, save_bundle
from glycast_trainer.readers.sources import add_source_arguments, load_events
from glycast_trainer.training.options import add_network_arguments, network_options, whole_number
from glycast_trainer.training.population import SCHEDULE, train_population

_LEAST_READINGS = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each FILE, folder or zip is one person."
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="BUNDLE", help="the folder to write")
    parser.add_argument("--seed", type=whole_number(0, 2**32 - 1), default=0)
    add_network_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_destination(args.out)
    people = []
    for source in args.files:
        people.append(load_events(argparse.Namespace(**{**vars(args), "files": [source]})))
        if sum(event.is_reading for event in people[-1]) < _LEAST_READINGS:
            raise GlycastError(f"{source} has under {_LEAST_READINGS} glucose readings; leave that person out")
    design, schedule = network_options(args, SCHEDULE)
    zone = find_zone(args.timezone)
    bundle = train_population(people, zone, design, schedule, args.seed, lambda line: print(line, file=sys.stderr))
    save_bundle(bundle, args.out)
    print(f"Wrote {args.out}, from {len(people)} people.")
    return 0
