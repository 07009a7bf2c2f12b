"""glycast log: send one event by hand."""

import argparse
import re
import secrets
import sys
import time
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from glycast.core.payloads import encode, person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.events import EVENT_KINDS, READING_KINDS, Event
from glycast.domain.notes import CUT_MARK, MAX_NOTE_CHARS
from glycast.domain.parsing import LOWEST_STATED_MG_DL, event_fields, is_off_scale_word, parse_event
from glycast.domain.times import DAY_S, MINUTE_S, clock_time, format_time, parse_time
from glycast.domain.typed import AMOUNT_KINDS, glucose_meanings, typed_amount
from glycast.domain.units import glucose_unit
from glycast.domain.zones import find_zone
from glycast.formats.remarks import ketones_in
from glycast.formats.terminal import assessment_text, forecast_line, json_object, message_lines, printable
from glycast.gateway.mqtt.session import Heard, Session
from glycast.settings import PersonSettings, add_settings_arguments, settings_from_arguments

_ANSWER_S = 6.0  # the forecast for now follows an old reading after a few seconds
_REJECTION_S = 1.0  # an event that moves no forecast is answered only if it is rejected
_EXAMPLES = {"ketones": "ketones 0.6", "note": 'note "Football until five"'}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=EVENT_KINDS, metavar="KIND", help=", ".join(EVENT_KINDS))
    parser.add_argument("value", nargs="?", metavar="VALUE", help="glucose, an amount in its usual unit, or a note")
    parser.add_argument("detail", nargs="*", metavar="DETAIL", help="such as fast, slow, intense, inhaled or glargine")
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
    answers = [person_topic(person.name, name) for name in ("alert", "assessment", "forecast", "rejected")]
    with Session(settings.broker, answers) as session:
        session.send(person_topic(person.name, "event"), encode(event_fields(event)))
        answer = (_await_ketones if event.kind == "ketones" else _await_forecast)(session, event, zone)
    print(f"deleted {event.id}" if event.deleted else f"logged {_what(args, event, zone)}, id {event.id}")
    for line in answer:
        print(printable(line))
    if event.kind == "note":
        _warn_about_note(event.detail)
    elif not answer and _is_answered(event):
        print(
            f"the broker has it, but no gateway answered for {person.name}; is `glycast run` running?", file=sys.stderr
        )
    return 0


def _event(args: argparse.Namespace, person: PersonSettings, zone: ZoneInfo) -> Event:
    if args.delete and not args.kind:
        return parse_event({"id": args.delete, "deleted": True})
    if args.delete or (args.value is None and args.kind != "sensor_start"):
        example = _EXAMPLES.get(args.kind, "carbs 45")
        raise GlycastError(f"give a kind and a value, as in `glycast log {example}`, or only --delete ID")
    if not 0 <= args.ago < 1e6:
        raise GlycastError("--ago is a number of minutes, 0 or more")
    time_s = _time_s(args.time, zone) if args.time else time.time() // 1 - args.ago * MINUTE_S
    unit = _glucose_unit(args, person) if args.kind in READING_KINDS else args.unit
    if args.kind in AMOUNT_KINDS and args.value is not None:
        typed_amount(args.kind, args.value)
    # A note may be typed without quotes, and so comes as several words.
    value, words = (None, [args.value, *args.detail]) if args.kind == "note" else (args.value, args.detail)
    if args.kind == "sensor_start" and value is None:
        value = args.minutes
    fields = {"kind": args.kind, "value": value, "detail": " ".join(words), "unit": unit, "minutes": args.minutes}
    return parse_event({**fields, "time": format_time(time_s), "id": args.id or secrets.token_hex(4)})


def _glucose_unit(args: argparse.Namespace, person: PersonSettings) -> str:
    """Refuses a number that no meter shows in its unit. One that might be either is taken, as it may be a low."""
    unit = glucose_unit(args.unit) if args.unit else person.unit
    if is_off_scale_word(" ".join(args.detail)) or not (meanings := glucose_meanings(args.value, unit, unit)):
        return unit  # a reading that is marked low or high may carry any placeholder
    as_typed = next((each for each in meanings if each.unit == unit), None)
    other = next(each for each in meanings if each.unit != unit)
    cure = f"if you meant {other}, use --unit {other.unit}"
    if as_typed is None or (args.kind == "cgm" and as_typed.mg_dl < LOWEST_STATED_MG_DL["cgm"]):
        raise GlycastError(f"{other.number:g} {unit} is not a possible glucose; {cure}")
    if not args.unit and not as_typed.is_as_meters_show:
        raise GlycastError(f"no meter shows {as_typed}; {cure}, and otherwise --unit {unit}")
    if not args.unit:
        print(f"taken as {as_typed}; {cure}, and --id with the id below to correct it", file=sys.stderr)
    return unit


def _time_s(text: str, zone: ZoneInfo) -> float:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
        return parse_time(text, zone)
    now = datetime.now(zone)
    moment = now.replace(hour=int(match[1]), minute=int(match[2]), second=0, microsecond=0)
    return (moment if moment <= now + timedelta(minutes=5) else moment - timedelta(days=1)).timestamp()


def _what(args: argparse.Namespace, event: Event, zone: ZoneInfo) -> str:
    when = clock_time(event.time_s, zone)
    if event.kind == "sensor_start":
        return f"a new sensor at {when}, warming up until {clock_time(event.time_s + event.value * MINUTE_S, zone)}"
    if event.kind == "ketones":
        return f"blood ketones {event.detail[:2].upper() or f'{event.value:g} mmol/L'} at {when}"
    what = "a note" if event.kind == "note" else " ".join((args.kind, args.value, *args.detail))
    return f"{what} at {when}"


def _warn_about_note(text: str) -> None:
    if len(text) == MAX_NOTE_CHARS and text.endswith(CUT_MARK):
        print(f"the note was cut at {MAX_NOTE_CHARS} characters; log the rest as another", file=sys.stderr)
    if level := ketones_in(text):
        print(f"a note raises no alert; for a blood test, also run `glycast log ketones {level}`", file=sys.stderr)


def _is_answered(event: Event) -> bool:
    """Whether a running gateway publishes something in answer to this event."""
    age_s = time.time() - event.time_s
    return not event.deleted and age_s >= 0 and (age_s < DAY_S if event.kind == "ketones" else event.is_modelled)


def _await_forecast(session: Session, event: Event, zone: ZoneInfo) -> list[str]:
    """The forecast and the assessment, or nothing. A changed assessment is published just before its forecast."""
    assessment: list[str] = []
    for heard in session.listen(_ANSWER_S if event.is_modelled else _REJECTION_S):
        body = _unless_rejected(heard, event)
        if heard.topic.endswith("/assessment"):
            assessment = [assessment_text(body)] if body else []
        elif not heard.retained and "expires" in body and parse_time(body["expires"]) > time.time():
            return [forecast_line(body, zone, time.time()), *assessment]
    return []


def _await_ketones(session: Session, event: Event, zone: ZoneInfo) -> list[str]:
    """The alert that the test raises or clears, or else the assessment. An alert is published before that."""
    alerts: list[str] = []
    for heard in session.listen(_ANSWER_S):
        body = _unless_rejected(heard, event)
        if heard.topic.endswith("/alert") and body.get("kind") == "urgent_high":
            alerts += message_lines("alert", body, heard.retained, zone, time.time())
        elif heard.topic.endswith("/assessment") and (newest := body.get("ketones")):
            later_s = parse_time(newest["time"]) - event.time_s
            is_this_test = later_s == 0 and newest["mmol_l"] == event.value
            if (is_this_test or later_s > 0) and parse_time(body["expires"]) > time.time():
                return alerts or [assessment_text(body)]
    return []


def _unless_rejected(heard: Heard, event: Event) -> dict[str, Any]:
    body = json_object(heard.payload)
    if heard.topic.endswith("/rejected") and body.get("event", {}).get("id") == event.id:
        raise GlycastError(printable(f"the gateway rejected it: {body.get('reason')}"))
    return body
