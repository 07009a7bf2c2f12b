"""glycast test-alert: ring the phones by the way that a real alert takes."""

import argparse
import sys

from glycast.core.payloads import person_topic
from glycast.domain.errors import GlycastError
from glycast.formats.terminal import printable
from glycast.integrations.notify.trial import through_gateway, without_gateway
from glycast.settings import Settings, add_settings_arguments, settings_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help_text = "wait this long for the message's button, which proves that a snooze would arrive"
    parser.add_argument("--wait", type=float, default=0.0, metavar="SECONDS", help=help_text)
    add_settings_arguments(parser, "person", "broker")


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.wait <= 300:
        raise GlycastError("--wait is from 0 to 300 seconds")
    settings = settings_from_arguments(args)
    results = [_test(settings, person, args.wait) for person in settings.people]
    return 0 if all(results) else 1


def _test(settings: Settings, person: str, wait_s: float) -> bool:
    states = []
    try:
        for report in through_gateway(settings, person, wait_s):
            states.append(report.state)
            print(printable(str(report)), flush=True)
    except GlycastError as error:
        for report in without_gateway(settings, person):
            print(printable(f"{report} (sent by this command, not by a gateway)"), flush=True)
        raise GlycastError(f"no real alert can ring; start the gateway with `glycast run` ({error})") from None
    print(f"MQTT: the gateway published the test on {person_topic(person, 'alert')}")
    if not states:
        print(f"The gateway rings no phone for {person} itself; `glycast setup` adds one.", file=sys.stderr)
    elif wait_s and "answered" not in states:
        print("No press of the message's button arrived.", file=sys.stderr)
        return False
    return "failed" not in states
