"""The release test's check of the schema fails when it should, and lets additions pass."""

import copy
import json
from pathlib import Path

import pytest

from schema_changes import breaking_changes, undeclared

STORED = json.loads(Path(__file__).with_name("schema-v1.json").read_text())
RECORDED = json.loads((Path(__file__).parent / "release-0.2.0" / "messages.json").read_text())
GONE = object()


def edited(place, value, document=STORED):
    """`place` is a path in the document, or in its schemas. A function changes the value that is there."""
    document = copy.deepcopy(document)
    *keys, last = place.split("/")
    holder = document if keys[0] in document else document["components"]["schemas"]
    for key in keys:
        holder = holder[key]
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value(holder[last]) if callable(value) else value
    return document


def plus(item):
    return lambda items: [*items, item]


def without(item):
    return lambda items: [each for each in items if each != item]


@pytest.mark.parametrize(
    ("place", "value", "said"),
    [
        ("operations/record", GONE, "record is gone"),
        ("channels/alert/address", "glycast/{person}/alarm", "alert is gone"),
        ("channels/haButton/parameters/button/enum", without("snooze"), "ha/set/snooze is gone"),
        ("operations/alert/bindings/mqtt/qos", 0, "another qos"),
        ("operations/alerts/bindings/mqtt/retain", False, "another retain"),
        ("Alert/properties/doubt", GONE, ".doubt is gone"),
        ("Night/properties/p_low", GONE, ".night.p_low is gone"),
        ("ActiveAlert/properties/loud/type", "string", ".active[].loud is no longer boolean"),
        ("Forecast/properties/step_min/type", "number", ".step_min may now be number"),
        ("Forecast/properties/mean/items/type", ["number", "null"], ".mean[] may now be null"),
        ("Assessment/properties/headline/type", ["string", "null"], ".headline may now be null"),
        ("Assessment/required", without("expires"), ".expires may now be absent"),
        ("Assessment/properties/state/enum", without("low_possible"), "lost the word low_possible"),
        ("Assessment/properties/state/enum", GONE, ".state has another enum"),
        ("Assessment/properties/time/pattern", GONE, ".time has another pattern"),
        ("LowSoon/properties/p/maximum", 100, ".low_soon.p has another maximum"),
        ("LastReading/properties/age_min/x-unit", "s", ".age_min has another x-unit"),
        ("LearningRound/properties/outcome", GONE, ".learning.*.outcome is gone"),
        ("WhatIfRefusal/properties/error", GONE, ".error is gone"),
        ("CarbsEvent/required", plus("id"), ".id is newly required"),
        ("BolusEvent/properties/value/maximum", 100, ".value has another maximum"),
        ("BolusEvent/properties/value/type", "number", ".value is no longer string"),
        ("BolusEvent/properties/unit/enum", without("IU"), "lost the word IU"),
        ("BolusEvent/properties/detail/enum", ["rapid"], ".detail has another enum"),
        ("StepsEvent/properties/minutes", GONE, ".minutes is gone"),
        ("StepsEvent/additionalProperties", False, "takes other further fields"),
        ("channels/event/messages/event/payload/anyOf", lambda forms: forms[:-1], "is no longer array"),
        ("SensorOff/properties/minutes/default", 60, ".minutes has another default"),
        ("WhatIfRequest/properties/events/maxItems", 10, ".events has another maxItems"),
        ("AlertTestRequest/properties/id/pattern", "^[0-9]+$", ".id has another pattern"),
    ],
)
def test_a_break_is_named(place, value, said):
    changes = breaking_changes(STORED, edited(place, value))
    assert any(said in each for each in changes), changes


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("Alert/properties/colour", {"type": "string"}),
        ("Alert/required", plus("doubt")),
        ("Alert/properties/kind/enum", plus("new_kind")),
        ("Alert/properties/message/description", "Other words."),
        ("Assessment/properties/low_at/type", "string"),
        ("CarbsEvent/properties/fat_g", {"type": "number"}),
        ("CarbsEvent/properties/value/maximum", 2000),
        ("SensorOff/required", []),
    ],
)
def test_an_addition_passes(place, value):
    assert breaking_changes(STORED, edited(place, value)) == []


def test_a_kind_may_move_to_a_wider_form_but_not_to_a_narrower_one():
    taken_out = edited("SnoozeUpTo240/properties/kind/enum", without("low_soon"))
    assert breaking_changes(STORED, edited("SnoozeUpTo1440/properties/kind/enum", plus("low_soon"), taken_out)) == []
    assert breaking_changes(STORED, edited("SnoozeUpTo60/properties/kind/enum", plus("low_soon"), taken_out))
    assert breaking_changes(STORED, taken_out)


def test_a_keyword_that_the_check_does_not_know_is_not_passed_over():
    with pytest.raises(AssertionError, match="multipleOf"):
        breaking_changes(STORED, edited("CarbsEvent/properties/value/multipleOf", 5))


@pytest.mark.parametrize(
    ("place", "value", "lacking"),
    [
        ("operations/outlook", GONE, "glycast/ann/outlook"),
        ("ActiveAlert/properties/since", GONE, "glycast/ann/alerts .active[].since: text"),
        ("Forecast/properties/mean/items/type", "string", "glycast/ann/forecast .mean[]: number"),
        ("Alerts/properties/snoozed/properties/urgent_low", GONE, "glycast/ann/alerts .snoozed.urgent_low: text"),
    ],
)
def test_a_released_field_that_the_schema_lacks_is_named(place, value, lacking):
    assert undeclared(RECORDED, edited(place, value)) == [lacking]
