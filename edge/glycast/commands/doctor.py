"""glycast doctor: what is in order, and what to mend."""

import argparse
from collections import Counter

from glycast.doctor.bundles import check_bundles
from glycast.doctor.findings import FAIL, WARN
from glycast.doctor.in_force import check_settings
from glycast.doctor.machine import check_clock, check_disk
from glycast.doctor.network import check_broker, check_feeds
from glycast.doctor.observations import Observations
from glycast.doctor.phones import check_phones
from glycast.domain.errors import GlycastError
from glycast.formats.terminal import printable
from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import add_settings_arguments, settings_from_arguments

CHECKS = {
    "bundle": check_bundles,
    "broker": check_broker,
    "settings": check_settings,
    "clock": check_clock,
    "disk": check_disk,
    "feeds": check_feeds,
    "phone": check_phones,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"{', '.join(CHECKS)} (default: all)")
    add_settings_arguments(parser, "model", "broker", "port", "state", "person")


def run(args: argparse.Namespace) -> int:
    if unknown := [name for name in args.checks if name not in CHECKS]:
        raise GlycastError(f"there is no check named {unknown[0]!r}; choose from {', '.join(CHECKS)}")
    settings = settings_from_arguments(args)
    load_plugins(settings)  # raises for a table with a mistake, which the gateway itself would only skip
    observed, levels, said = Observations(settings), Counter[str](), set[str]()
    for name in args.checks or CHECKS:
        for level, text in CHECKS[name](observed):
            if text not in said:  # `broker` and `settings` both pass on what the gateway says of its settings
                said.add(text)
                levels[level] += 1
                print(printable(f"{level:<5} {name:<7} {text}"), flush=True)
    print(f"{levels[FAIL]} to mend, {levels[WARN]} to look at" if levels[FAIL] + levels[WARN] else "all is in order")
    return 1 if levels[FAIL] else 0
