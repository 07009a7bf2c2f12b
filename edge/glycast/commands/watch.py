"""glycast watch: follow forecasts and alerts in a terminal."""

import argparse
import sys
import time
from zoneinfo import ZoneInfo

from glycast.core.payloads import encode, health_topic, person_topic, status_topic
from glycast.domain.errors import GlycastError
from glycast.domain.times import clock_time
from glycast.domain.zones import find_zone
from glycast.formats.terminal import json_object, message_lines, printable
from glycast.gateway.mqtt.session import Heard, Session
from glycast.settings import add_settings_arguments, settings_from_arguments

_NAMES = ("assessment", "forecast", "outlook", "alert", "alerts", "rejected")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print each message whole, as `replay` does")
    add_settings_arguments(parser, "person", "broker")


def run(args: argparse.Namespace) -> int:
    settings = settings_from_arguments(args)
    person = settings.only_person()
    zone = person.zone or find_zone(None)
    topics = [*(person_topic(person.name, name) for name in _NAMES), status_topic("+"), health_topic("+")]
    said: dict[str, list[str]] = {}
    with Session(settings.broker, topics) as session:
        print(f"watching {person.name} at {settings.broker.url}; Ctrl-C ends it", file=sys.stderr)
        while True:
            for heard in session.listen(3600):
                if not args.json:
                    for line in _news(heard, zone, said):
                        print(printable(line), flush=True)
                elif heard.topic:
                    payload = json_object(heard.payload) or heard.payload.decode(errors="replace")
                    print(encode({"topic": heard.topic, "payload": payload}), flush=True)


def _news(heard: Heard, zone: ZoneInfo, said: dict[str, list[str]]) -> list[str]:
    """The assessment and the outlook come with every reading. They are shown when their words change."""
    lines = _lines(heard, zone)
    if not heard.topic.endswith(("/assessment", "/outlook")):
        return lines
    before, said[heard.topic] = said.get(heard.topic), [line.partition("  ")[2] for line in lines]
    return [] if said[heard.topic] == before else lines


def _lines(heard: Heard, zone: ZoneInfo) -> list[str]:
    now_s, name = time.time(), heard.topic.rpartition("/")[2]
    if not heard.topic:
        return [f"{clock_time(now_s, zone)}  PROBLEM  the broker is lost; no alert can arrive until it is back"]
    if heard.topic.startswith(status_topic("")):
        return [f"{clock_time(now_s, zone)}  gateway {name} is {heard.payload[:20].decode(errors='replace')}"]
    name = "health" if heard.topic.startswith(health_topic("")) else name
    try:
        return message_lines(name, json_object(heard.payload), heard.retained, zone, now_s)
    except (GlycastError, LookupError, TypeError, ValueError, AttributeError):
        return [f"{clock_time(now_s, zone)}  a message on {heard.topic} is not glycast's"] if heard.payload else []
