"""glycast log: send one event by hand."""

import argparse
import re
import secrets
import sys
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from glycast.core.payloads import encode, person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.events import EVENT_KINDS, READING_KINDS, Event
from glycast.domain.parsing import event_fields, parse_event
from glycast.domain.times import MINUTE_S, clock_time, format_time, parse_time
from glycast.domain.zones import find_zone
from glycast.formats.terminal import assessment_text, forecast_line, json_object, printable
from glycast.gateway.mqtt.session import Session
from glycast.settings import PersonSettings, add_settings_arguments, settings_from_arguments

_ANSWER_S = 6.0  # the forecast for now follows an old reading after a few seconds
_REJECTION_S = 1.0  # an event that moves no forecast is answered only if it is rejected


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=EVENT_KINDS, metavar="KIND", help=", ".join(EVENT_KINDS))
    parser.add_argument("value", nargs="?", metavar="VALUE", help="glucose, or the amount in its usual unit")
    parser.add_argument("detail", nargs="?", metavar="DETAIL", help="such as fast, slow, intense, inhaled or glargine")
    parser.add_argument("--unit", help="of glucose: mg/dL or mmol/L (default: the person's)")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--time", help="the last time it was HH:MM, or ISO 8601 (default: now)")
    when.add_argument("--ago", type=float, default=0.0, metavar="MINUTES", help="how long ago it was")
    parser.add_argument("--minutes", help="how long a basal_rate lasts, or over how long steps were counted")
    parser.add_argument("--id", help="correct the event that has this id")
    parser.add_argument("--delete", metavar="ID", help="remove the event that has this id")
    add_settings_arguments(parser, "person", "broker")


def run(args: argparse.Namespace) -> int:
    settings = settings_from_arguments(args)
    person = settings.only_person()
    zone = person.zone or find_zone(None)
    event = _event(args, person, zone)
    answers = [person_topic(person.name, name) for name in ("assessment", "forecast", "rejected")]
    with Session(settings.broker, answers) as session:
        session.send(person_topic(person.name, "event"), encode(event_fields(event)))
        forecast, assessment = _await_forecast(session, event)
    what = " ".join(filter(None, (args.kind, args.value, args.detail)))
    print(
        f"deleted {event.id}" if event.deleted else f"logged {what} at {clock_time(event.time_s, zone)}, id {event.id}"
    )
    if forecast:
        print(printable(forecast_line(forecast, zone, time.time())))
        if assessment:
            print(printable(assessment_text(assessment)))
    elif event.is_modelled and not event.deleted and event.time_s <= time.time():
        print(
            f"the broker has it, but no gateway answered for {person.name}; is `glycast run` running?", file=sys.stderr
        )
    return 0


def _event(args: argparse.Namespace, person: PersonSettings, zone: ZoneInfo) -> Event:
    if args.delete and not args.kind:
        return parse_event({"id": args.delete, "deleted": True})
    if args.delete or args.value is None:
        raise GlycastError("give a kind and a value, as in `glycast log carbs 45`, or only --delete ID")
    if not 0 <= args.ago < 1e6:
        raise GlycastError("--ago is a number of minutes, 0 or more")
    time_s = _time_s(args.time, zone) if args.time else time.time() // 1 - args.ago * MINUTE_S
    unit = args.unit or (person.unit if args.kind in READING_KINDS else None)
    fields = {"kind": args.kind, "value": args.value, "detail": args.detail, "unit": unit, "minutes": args.minutes}
    return parse_event({**fields, "time": format_time(time_s), "id": args.id or secrets.token_hex(4)})


def _time_s(text: str, zone: ZoneInfo) -> float:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
        return parse_time(text, zone)
    now = datetime.now(zone)
    moment = now.replace(hour=int(match[1]), minute=int(match[2]), second=0, microsecond=0)
    return (moment if moment <= now + timedelta(minutes=5) else moment - timedelta(days=1)).timestamp()


def _await_forecast(session: Session, event: Event) -> tuple[dict[str, object], dict[str, object]]:
    """Returns the forecast and the assessment. A changed assessment is published just before its forecast."""
    assessment: dict[str, object] = {}
    for heard in session.listen(_ANSWER_S if event.is_modelled else _REJECTION_S):
        body = json_object(heard.payload)
        if heard.topic.endswith("/rejected") and body.get("event", {}).get("id") == event.id:
            raise GlycastError(printable(f"the gateway rejected it: {body.get('reason')}"))
        if heard.topic.endswith("/assessment"):
            assessment = body
        elif not heard.retained and "expires" in body and parse_time(body["expires"]) > time.time():
            return body, assessment
    return {}, assessment
