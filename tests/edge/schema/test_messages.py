"""Every message of every scenario, and of some simulated lives, fits the schema and has no field that it lacks."""

import json
import logging
from collections import Counter

import pytest

from glycast.commands.scenario import read_scenario
from glycast.core.payloads import encode
from glycast.domain.errors import GlycastError
from glycast.domain.parsing import parse_event, payload_items
from household.life import Life
from household.surroundings import Broker
from support.expectations import Published, population_forecaster
from support.paths import PROJECT
from support.validating import check, check_bytes, fits

pytestmark = pytest.mark.slow
SCENARIOS = sorted([*PROJECT.glob("tests/edge/core/*/*.toml"), *PROJECT.glob("tests/formats/release-*/scenario.toml")])


def check_sent(item):
    """Some scenarios send wrong events on purpose. Those must fail the schema, as they do the parser."""
    try:
        parse_event(item)
    except GlycastError:
        assert "NaN" in json.dumps(item) or not fits("glycast/me/event", item), item  # NaN is not JSON at all
    else:
        check("glycast/me/event", item)


def test_the_scenarios_are_found():
    assert {path.parent.name for path in SCENARIOS} >= {"cases", "scenarios", "release-0.1.0"}


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_scenario(path):
    scenario = read_scenario(path)
    for _, action, argument in scenario.steps:
        if action == "snooze":
            check("glycast/me/snooze", dict(zip(("kind", "minutes", "by"), argument, strict=True)))
        elif action in ("send", "retained", "payload"):
            try:
                items = payload_items(argument.encode()) if action == "payload" else argument
            except GlycastError:
                continue  # it is not JSON
            for item in items:
                check_sent(item)
    messages = Published(scenario, population_forecaster()).messages
    assert messages
    for _, name, payload in messages:
        check_bytes(f"glycast/me/{name}", encode(payload))


@pytest.mark.parametrize("seed", range(4))
def test_a_life(seed, tmp_path, monkeypatch, caplog):
    """The messages are checked afterwards, because the gateway would catch an error that was raised inside it."""
    caplog.set_level(logging.CRITICAL, "glycast")
    published, sent, publish, accept = [], [], Broker.publish, Broker.accept

    def publishing(broker, topic, payload, qos, retain):
        published.append((topic, payload))
        return publish(broker, topic, payload, qos, retain)

    def accepting(broker, topic, payload):
        sent.extend(json.loads(payload))
        accept(broker, topic, payload)

    monkeypatch.setattr(Broker, "publish", publishing)
    monkeypatch.setattr(Broker, "accept", accepting)
    Life(seed, tmp_path, days=1).live()
    for topic, payload in published:
        check_bytes(topic, payload)
    for item in sent:
        check_sent(item)
    assert Counter(topic for topic, _ in published)["glycast/me/assessment"] > 50
