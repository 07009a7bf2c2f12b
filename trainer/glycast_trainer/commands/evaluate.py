"""glycast evaluate"""

import argparse
import json
import sys
from pathlib import Path

from glycast.domain.times import parse_time
from glycast.domain.units import glucose_unit
from glycast_trainer.evaluation.replay import EVALUATED_METHODS, POPULATION
from glycast_trainer.evaluation.split import local_date, split_by_time
from glycast_trainer.evaluation.study import evaluate_person
from glycast_trainer.evaluation.tables import as_json, as_text
from glycast_trainer.evaluation.wording import unit_of
from glycast_trainer.readers.sources import add_source_arguments, load_events
from glycast_trainer.report.page import check_report_path, write_report
from glycast_trainer.training.options import add_training_arguments, training_options


def _methods(text: str) -> list[str]:
    names = ["ensemble", *EVALUATED_METHODS] if text == "all" else text.replace(" ", "").split(",")
    if unknown := [name for name in names if name not in EVALUATED_METHODS]:
        raise argparse.ArgumentTypeError(
            f"unknown method {unknown[0]!r}; choose from {', '.join(EVALUATED_METHODS)} or all"
        )
    return names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add = parser.add_argument
    add(
        "--method",
        type=_methods,
        action="extend",
        metavar="NAME",
        help=f"{', '.join(EVALUATED_METHODS)} or all; repeat it or use commas; the report is about the first "
        f"(default: ensemble,{POPULATION})",
    )
    add("--test-from", metavar="DATE", help="the first day to test on (default: the last third of the days)")
    add("--report", type=Path, default=Path("glycast-report.html"), metavar="FILE", help="default: %(default)s")
    add("--unit", help="mg/dL or mmol/L, for the tables and the report (default: as the readings seem to be)")
    add("--json", action="store_true", help="print JSON, in mg/dL, instead of tables")
    add_training_arguments(parser)


def _tell(line: str) -> None:
    print(line, file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    options, unit = training_options(args), args.unit and glucose_unit(args.unit)
    test_from_s = parse_time(args.test_from, options.zone) if args.test_from else None
    check_report_path(args.report)
    split = split_by_time(load_events(args), options.zone, test_from_s)
    _tell(f"learning from the days before {local_date(split.at_s, split.zone)}, and testing on the rest")
    study = evaluate_person(split, list(dict.fromkeys(args.method or ("ensemble", POPULATION))), options, _tell)
    unit = unit or unit_of(split.readings.value)
    write_report(study, unit, args.report)
    print(json.dumps(as_json(study), indent=1, allow_nan=False) if args.json else as_text(study, unit), flush=True)
    _tell(f"wrote the report to {args.report}; open it in a browser")
    return 0
