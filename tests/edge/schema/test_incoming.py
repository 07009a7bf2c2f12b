"""The schemas of the incoming topics agree with the gateway's parsers, both ways."""

import itertools
import random
from collections import Counter

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import EVENT_KINDS
from glycast.domain.parsing import event_fields, parse_event
from glycast.domain.times import parse_time
from glycast.gateway.alert_test import requested_test
from glycast.gateway.requests import read_snooze, read_what_if
from glycast.settings import ALERT_KINDS
from support.validating import fits

NOW = "2026-03-01T07:00:00Z"
NOW_S, EVENT, ABSENT = parse_time(NOW), "glycast/me/event", object()
# Each limit that the manual states, and a value on either side of it.
LIMITS = (0, 10, 13, 20, 33.4, 35, 36.08, 200, 300, 500, 650, 1000, 1440, 200_000)
VALUES = [*(round(limit + step, 2) for limit in LIMITS for step in (-0.01, 0, 0.01)), 0.55, 0.56, 0.71, 0.72, 19, 21]
VALUES += [ABSENT, None, True, [], "LOW", "hi", "lots", "trace"]
TIMES = [NOW, "2026-03-01T08:00:00.250+01:00", "2026-03-01T07:00:00", "2026-02-30T07:00:00Z", "1969-01-01T00:00:00Z"]
TIMES += ["2100-01-02T00:00:00Z", "yesterday", NOW_S, None, ABSENT]
FIELDS = {
    "time": TIMES,
    "kind": [*EVENT_KINDS, "insulin", 3, None, ABSENT],
    "value": VALUES,
    "unit": [ABSENT, None, "mg/dL", "mmol/L", "mmol", "U", "U/h", "g", "min", "steps", "bpm", "stone", 5],
    "detail": [ABSENT, None, "", "low", "high", "fast", "intense", "blood", "word", "x" * 40, "x" * 41, "a\nb", 7],
    "minutes": [ABSENT, None, -1, 0, 1440, 1441, 10080, 10081, "30", "long", True],
    "id": [ABSENT, None, "", "a1", 41, 1.5, True, "x" * 128, "x" * 129, "a\tb", {}],
    "deleted": [ABSENT, None, True, False, "maybe", 2],
    "unknown": [ABSENT, {"any": "thing"}],
}
# What the parser forgives and the schema does not ask for.
LOOSE = {
    "time": ["2026-03-01 07:00Z", "20260301T070000+0100", " 2026-03-01t07:00:00z "],
    "kind": ["CGM", " carbs "],
    "value": [" 120 ", "1.2e2", "Low", "", -1],
    "unit": ["MG/DL", "", "Grams"],
    "detail": ["Fast", "LOW", " "],
    "deleted": ["true", 1, 0, ""],
}


def present(**fields):
    return {name: value for name, value in fields.items() if value is not ABSENT}


def taken(parse, *arguments):
    try:
        return parse(*arguments)
    except GlycastError:
        return None


def usual(kind):
    value = {"cgm": 120, "fingerstick": 120, "note": ABSENT}.get(kind, 5)
    return {"time": NOW, "kind": kind, "value": value, "detail": "word" if kind == "note" else ABSENT}


def plain_events():
    for kind in EVENT_KINDS:
        for name, choices in FIELDS.items():
            yield from (present(**usual(kind) | {name: each}) for each in choices)
    for kind, value, unit, detail in itertools.product(
        ("cgm", "fingerstick", "ketones"), VALUES, (ABSENT, "mg/dL", "mmol/L"), (ABSENT, "low", "high")
    ):
        yield present(time=NOW, kind=kind, value=value, unit=unit, detail=detail)
    for event_id, deleted in itertools.product([*FIELDS["id"], " "], FIELDS["deleted"]):
        yield present(id=event_id, deleted=deleted)
    yield from mixed(FIELDS, 1500)
    yield from (None, 120, "120", True, {})


def mixed(choices, count):
    chance = random.Random(0)
    for _ in range(count):
        changes = {name: chance.choice(choices[name]) for name in chance.sample(sorted(choices), 2)}
        yield present(**usual(chance.choice(EVENT_KINDS)) | changes)


def is_odd_placeholder(fields):
    """Beside the mark `high`, the parser also takes some tiny numbers for no value. The schema offers only 0."""
    value = fields.get("value")
    return fields.get("detail") == "high" and isinstance(value, int | float) and value < 20 and value != 0


@pytest.mark.slow
def test_an_event_fits_the_schema_exactly_if_the_parser_takes_it():
    verdicts, differing = Counter(), []
    for fields in plain_events():
        is_taken, is_fitting = taken(parse_event, fields) is not None, fits(EVENT, fields)
        verdicts[is_taken] += 1
        if is_taken != is_fitting and not (is_taken and is_odd_placeholder(fields)):
            differing.append((is_taken, fields))
    assert differing == []
    assert min(verdicts.values()) > 1000


@pytest.mark.slow
def test_a_loose_spelling_is_not_promised_and_is_understood_as_an_event_that_fits():
    forgiven = 0
    for fields in mixed({name: choices + LOOSE.get(name, []) * 5 for name, choices in FIELDS.items()}, 800):
        event, is_fitting = taken(parse_event, fields), fits(EVENT, fields)
        assert event or not is_fitting, fields
        assert not event or fits(EVENT, event_fields(event)), fields
        forgiven += bool(event and not is_fitting)
    assert forgiven > 50


@pytest.mark.parametrize("kind", [kind for kind in EVENT_KINDS if kind != "note"])
def test_a_number_may_be_text(kind):
    for text in ("120", "120.5", "120,5") if kind in ("cgm", "fingerstick") else ("5", "4.5", "4,5"):
        fields = {"time": NOW, "kind": kind, "value": text}
        assert taken(parse_event, fields) and fits(EVENT, fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "bolus", "value": "900"},
        {"kind": "bolus", "value": 1, "id": "a\u200bb"},
        {"kind": "basal", "value": 300, "detail": "fiasp"},
    ],
)
def test_the_parser_refuses_what_the_document_says_that_no_schema_can(fields):
    assert fits(EVENT, {"time": NOW, **fields}) and not taken(parse_event, {"time": NOW, **fields})


def test_an_array_fits_if_each_of_its_events_does():
    good, bad = present(**usual("carbs")), present(**usual("carbs") | {"value": -1})
    assert fits(EVENT, []) and fits(EVENT, [good, {"id": "a1", "deleted": True}])
    assert not fits(EVENT, [good, bad]) and not fits(EVENT, [[good]])


def agree(name, bodies, parse):
    verdicts = [(taken(parse, body, NOW_S) is not None, fits(f"glycast/me/{name}", body), body) for body in bodies]
    assert [each for each in verdicts if each[0] != each[1]] == []
    assert {each[0] for each in verdicts} == {True, False}


def test_snoozes():
    kinds = [*ALERT_KINDS, "sensor_off", "test", "LOW", None, ABSENT]
    minutes = [limit + step for limit in (0, 60, 120, 240, 1440, 20160) for step in (-0.5, 0, 0.5)]
    minutes += ["7,5", "long", None, True, ABSENT]
    bodies = [present(kind=kind, minutes=each) for kind in kinds for each in minutes]
    bodies += [present(kind="low", time=time, by="Dad", via="command_line") for time in TIMES]
    agree("snooze", [*bodies, [], "low", 30], read_snooze)


def test_what_ifs():
    fields = FIELDS | {"in_min": [-5.1, -5, 0, 240, 240.1, "45", "-2", "soon", None]}
    kinds = ("bolus", "basal", "basal_rate", "carbs", "exercise")
    events = [{"kind": kind, "value": 5, name: each} for kind in kinds for name in fields for each in fields[name]]
    meal = {"kind": "carbs", "value": 30}
    lists = [*([present(**each)] for each in events), [], [meal] * 20, [meal] * 21, [meal, 30], meal, None, ABSENT]
    bodies = [present(id="q1", events=each) for each in lists]
    agree("what-if", bodies, lambda body, now_s: read_what_if(body.get("events"), now_s))


def test_test_alerts():
    ids = ["1", "x" * 200, 7, 0, "", 1.5, None, [], ABSENT]
    agree("test-alert", [*(present(id=each, time=time) for each in ids for time in TIMES), [], "1"], requested_test)
