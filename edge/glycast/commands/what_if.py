"""glycast what-if: how a meal, dose or exercise would move the forecast. Nothing is stored."""

import argparse
import secrets
import time
from collections.abc import Mapping
from typing import Any

from glycast.core.payloads import encode, person_topic
from glycast.domain.errors import GlycastError
from glycast.domain.events import INPUT_KINDS
from glycast.formats.terminal import assessment_text, json_object, number, printable
from glycast.gateway.mqtt.session import ANSWER_S, Session
from glycast.gateway.requests import read_what_if
from glycast.settings import add_settings_arguments, settings_from_arguments

_ROWS_MIN = (0, 30, 60, 90, 120, 180, 240)
_COLUMNS = ("untreated_baseline", "untreated", "untreated_lower", "untreated_upper", "baseline", "mean")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="+", metavar="KIND VALUE [DETAIL]", help="such as: carbs 60 slow bolus 4")
    parser.add_argument("--in", dest="in_min", type=float, default=0.0, metavar="MINUTES", help="from now (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the gateway's whole answer")
    add_settings_arguments(parser, "person", "broker")


def run(args: argparse.Namespace) -> int:
    events = _events(args.words, args.in_min)
    read_what_if(events, time.time())
    settings, request = settings_from_arguments(args), secrets.token_hex(6)
    person = settings.only_person().name
    with Session(settings.broker, [person_topic(person, "what-if/answer")]) as session:
        session.send(person_topic(person, "what-if"), encode({"id": request, "events": events}))
        answers = (json_object(heard.payload) for heard in session.listen(ANSWER_S))
        answer = next((answer for answer in answers if answer.get("id") == request), None)
    if answer is None:
        raise GlycastError(f"no gateway answered for {person}; is `glycast run` running?")
    if "error" in answer:
        raise GlycastError(printable(str(answer["error"])))
    if "untreated" not in answer and not args.json:
        raise GlycastError("the gateway is too old to say what a dose would really do; upgrade it, or use --json")
    print(encode(answer) if args.json else _table(answer))
    return 0


def _events(words: list[str], in_min: float) -> list[dict[str, Any]]:
    groups: list[list[str]] = []
    for word in words:
        if word in INPUT_KINDS or not groups:
            groups.append([])
        groups[-1].append(word)
    if not all(group[0] in INPUT_KINDS and 2 <= len(group) <= 3 for group in groups):
        raise GlycastError(f"give kinds and values, as in `carbs 60 bolus 4`; the kinds are {', '.join(INPUT_KINDS)}")
    return [dict(zip(("kind", "value", "detail"), group, strict=False), in_min=in_min) for group in groups]


def _table(answer: Mapping[str, Any]) -> str:
    unit = answer["unit"]
    lines = [
        f"{'':8}  {'If you do nothing more':<29}  As you usually go on",
        f"{unit:>8}  {'without':>7}  {'with (90% band)':<20}  {'without':>7}  {'with':>5}",
    ]
    for minutes in _ROWS_MIN:
        plain, asked, lower, upper, usual_plain, usual_asked = (
            number(answer[name][minutes // answer["step_min"]], unit) for name in _COLUMNS
        )
        with_band = f"{asked} ({lower}-{upper})"
        lines.append(f"{f'+{minutes} min':>8}  {plain:>7}  {with_band:<20}  {usual_plain:>7}  {usual_asked:>5}")
    if said := answer.get("assessment"):
        lines.append(printable(f"With this and nothing more: {assessment_text(said)}"))
    return "\n".join([*lines, "This is a model's guess, not advice on a dose."])
