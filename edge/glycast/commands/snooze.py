"""glycast snooze: quieten one kind of alert for a while."""

import argparse
import time

from glycast.core.alerts.book import check_snooze
from glycast.core.payloads import encode, person_topic
from glycast.errors import GlycastError
from glycast.gateway.requests import DEFAULT_SNOOZE_MIN
from glycast.gateway.session import ANSWER_S, Session
from glycast.settings import ALERT_KINDS, add_settings_arguments, settings_from_arguments
from glycast.terminal import json_object
from glycast.times import clock_time, format_time, parse_time
from glycast.zones import find_zone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=ALERT_KINDS, metavar="KIND", help=", ".join(ALERT_KINDS))
    help_text = f"default: {DEFAULT_SNOOZE_MIN}; 0 ends a snooze"
    parser.add_argument("minutes", nargs="?", type=float, default=DEFAULT_SNOOZE_MIN, metavar="MINUTES", help=help_text)
    add_settings_arguments(parser, "person", "broker")


def run(args: argparse.Namespace) -> int:
    check_snooze(args.kind, args.minutes)
    settings = settings_from_arguments(args)
    person = settings.only_person()
    with Session(settings.broker, [person_topic(person.name, "alerts")]) as session:
        request = {"kind": args.kind, "minutes": args.minutes, "time": format_time(time.time())}
        session.send(person_topic(person.name, "snooze"), encode(request))
        for heard in session.listen(ANSWER_S):
            snoozed = json_object(heard.payload).get("snoozed")
            if heard.retained or not isinstance(snoozed, dict) or (args.kind in snoozed) != bool(args.minutes):
                continue
            if args.minutes:
                until = clock_time(parse_time(snoozed[args.kind]), person.zone or find_zone(None))
                print(f"{args.kind} is snoozed until {until}, or until it gets worse")
            else:
                print(f"{args.kind} is not snoozed")
            return 0
    raise GlycastError(f"no gateway confirmed the snooze for {person.name}; is `glycast run` running?")
