"""What can be asked of training, in Python and on the command line."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.domain.errors import GlycastError
from glycast.domain.therapy import Therapy
from glycast.domain.zones import find_zone
from glycast_trainer.models.mixing.modes import Period
from glycast_trainer.models.networks.design import CELLS, DECODERS, SCHEDULES, Design, Schedule
from glycast_trainer.models.physiology.spec import TABLE_1
from glycast_trainer.models.trees.boosting import Boosting
from glycast_trainer.models.untreated.arguments import add_therapy_arguments, therapy_from_arguments

METHODS = (*TABLE_1, "gru", "esn", "hcnn", "ensemble")
MOST_LABELS = 8


@dataclass(frozen=True)
class TrainOptions:
    """The options of `glycast train`."""

    method: str = "ensemble"
    zone: ZoneInfo = field(default_factory=lambda: find_zone(None))
    seed: int = 0
    paper: bool = False
    step_min: float | None = None
    hidden_units: int | None = None
    error_order: int | None = None
    design: Design = field(default_factory=Design)
    schedule: Schedule = field(default_factory=Schedule)
    asymmetric_cost: bool = False
    periods: tuple[Period, ...] = ()
    population: Path | None = None  # a bundle to start from, instead of the one shipped
    boosting: Boosting = field(default_factory=Boosting)
    therapy: Therapy = field(default_factory=Therapy)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    """Add every option of training except --method, --timezone and the files."""
    parser.add_argument(
        "--seed", type=whole_number(0, 2**32 - 1), default=0, help="the same seed gives the same bundle"
    )
    parser.add_argument("--population", type=Path, metavar="BUNDLE", help="start from this population model")
    parser.add_argument(
        "--keep-implausible", action="store_true", help="learn even from what `import` calls beyond belief"
    )
    add_therapy_arguments(parser)
    add = parser.add_argument_group("the RNN with its error model").add_argument
    add("--paper", action="store_true", help="the paper's setting: 15-minute steps, exact readings, no time of day")
    add("--step-min", type=whole_number(1, 30), help="minutes a step (5)")
    add("--hidden-units", type=whole_number(1, 12), help="hidden units (3)")
    add("--error-order", type=whole_number(1, 8), help="the error model's order (2; 4 in an ensemble for a sensor)")
    add_network_arguments(parser)
    add = parser.add_argument_group("the mix of experts").add_argument
    add("--cost", choices=("squared", "gmse"), default="squared", help="gmse makes missed lows and highs dearer")
    add("--modes", type=Path, metavar="CSV", help="labelled periods (start,end,label), instead of clustering")


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    add, design, schedule = parser.add_argument_group("the GRU").add_argument, Design(), Schedule()
    add("--cell", choices=CELLS, default=design.cell)
    add("--layers", type=whole_number(1, 4), default=design.layers)
    add("--no-residual", action="store_true", help="learn glucose itself, not its change from a plain guess")
    add("--decoder", choices=DECODERS, default=design.decoder, help="all horizons at once, or step by step")
    add("--bptt", choices=SCHEDULES, default=schedule.bptt, help="how the series is cut for back-propagation")
    add("--no-clipping", action="store_true", help="leave gradients unclipped")
    add("--updates", type=whole_number(1, 10**6), help="gradient steps")


def network_options(args: argparse.Namespace, schedule: Schedule) -> tuple[Design, Schedule]:
    design = Design(cell=args.cell, layers=args.layers, residual=not args.no_residual, decoder=args.decoder)
    clip_norm = 0.0 if args.no_clipping else schedule.clip_norm
    return design, replace(schedule, bptt=args.bptt, clip_norm=clip_norm, updates=args.updates or schedule.updates)


def training_options(
    args: argparse.Namespace, method: str = "ensemble", therapy: Therapy | None = None
) -> TrainOptions:
    zone = find_zone(args.timezone)
    design, schedule = network_options(args, Schedule())
    return TrainOptions(
        method=method,
        zone=zone,
        seed=args.seed,
        paper=args.paper,
        step_min=args.step_min,
        hidden_units=args.hidden_units,
        error_order=args.error_order,
        design=design,
        schedule=schedule,
        asymmetric_cost=args.cost == "gmse",
        periods=_read_periods(args.modes, zone) if args.modes else (),
        population=args.population,
        therapy=therapy_from_arguments(args) if therapy is None else therapy,
    )


def _read_periods(path: Path, zone: ZoneInfo) -> tuple[Period, ...]:
    def seconds(text: str) -> float:
        moment = datetime.fromisoformat(text.strip())
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()

    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    periods = []
    for number, row in enumerate(csv.reader(lines, delimiter=";" if lines and ";" in lines[0] else ","), start=1):
        if not "".join(row).strip() or row[0].strip().lower() == "start":
            continue
        try:
            periods.append(Period(seconds(row[0]), seconds(row[1]), row[2].strip()))
        except (ValueError, IndexError):
            raise GlycastError(
                f"{path}, line {number}: write start,end,label with times like 2026-03-01T07:30"
            ) from None
    if not 1 <= len({period.label for period in periods}) <= MOST_LABELS:
        raise GlycastError(f"{path} must name from 1 to {MOST_LABELS} different labels")
    return tuple(periods)
