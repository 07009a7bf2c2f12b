"""The schema's topics are exactly those of a real gateway on a real broker, and each message on them fits."""

import pytest
from paho.mqtt.client import Client, topic_matches_sub

import observe_release as observe
from glycast.integrations.home_assistant import missed_alerts
from observe_release import NOW_S, event
from support.asyncapi import address_of
from support.broker import wait_until
from support.gateways import host_of
from support.listener import Listener
from support.paths import PROJECT
from support.push_servers import NtfyStandIn
from support.validating import CHANNELS, check

BUNDLE = PROJECT / "tests" / "formats" / "release-0.2.0" / "bundles" / "lm"


@pytest.fixture
def by_gateway(monkeypatch):
    """What the gateway gives paho: its filters with their QoS, and each message's topic, QoS and retain flag."""
    filters, published = set(), set()

    def spy(name, note):
        real = getattr(Client, name)

        def noting(client, *arguments, **options):
            if client.will_topic:  # the test's own client has no will
                note(*arguments, **options)
            return real(client, *arguments, **options)

        monkeypatch.setattr(Client, name, noting)

    spy("subscribe", lambda topic, qos=0: filters.update(topic if isinstance(topic, list) else [(topic, qos)]))
    spy("publish", lambda topic, _, qos, retain: published.add((topic, qos, retain)))
    return filters, published


def test_a_real_gateway_has_these_topics_and_no_others(tmp_path, broker, by_gateway, short_waits, monkeypatch):
    monkeypatch.setattr(missed_alerts, "CONFIRMATION_S", 0.05)
    incoming = {
        address.format(person="ann", prefix="homeassistant"): channel
        for address, channel in CHANNELS.items()
        if channel.is_incoming
    }
    with (
        NtfyStandIn() as server,
        Listener(broker.port, ["#"]) as client,
        observe.gateway_on(
            tmp_path,
            broker,
            BUNDLE,
            f"[home_assistant]\n[[notify]]\nperson = 'ann'\nservice = 'ntfy'\nurl = '{server.url}/topic'\n",
        ) as gateway,
    ):

        def ask(topic, body, answer_topic, wanted=lambda body: True):
            client.send(f"glycast/ann/{topic}", body)
            return client.wait_for(f"glycast/ann/{answer_topic}", wanted)

        days = [event(ago, "cgm", 110 + ago % 45) for ago in range(3000, 0, -5)]
        ask("event", [*days, event(3, "ketones", 0.4), event(2, "carbs", 10)], "record")
        ask("event", event(-600, "cgm", 100), "rejected")
        plan = {"id": "q1", "events": [{"kind": "carbs", "value": 20, "in_min": 5}]}
        ask("what-if", plan, "what-if/answer", lambda body: "mean" in body)
        plan = {"events": [event(-600, "carbs", 20)]}
        ask("what-if", plan, "what-if/answer", lambda body: "error" in body)
        ask("test-alert", {"id": "1"}, "test-alert/answer", lambda body: body["state"] == "sent")
        server.status = 500
        ask("test-alert", {"id": "2"}, "test-alert/answer", lambda body: body["state"] == "failed")
        ask("event", event(0, "cgm", "LOW"), "alert", lambda body: body["kind"] == "urgent_low")
        client.send("homeassistant/status", "online")
        client.wait_for("glycast/ann/alert", lambda body: body.get("resent"))
        ask("snooze", {"kind": "urgent_low", "by": "Dad"}, "alerts", lambda body: body["snoozed"])
        client.wait_for("glycast/health/hall", lambda body: body["problems"])
        for topic, channel in incoming.items():
            if "/ha/" in topic:
                client.send(topic, channel.examples[0])
        client.wait_for("glycast/ann/ha/state", lambda body: body["ketones"] is not None)
        gateway.clock.time_s = NOW_S + 90
        client.wait_for("glycast/ann/outlook")
        refusals = [each["reason"] for each in client.bodies("glycast/ann/rejected")]
        assert not [each for each in refusals if "control" in each or "between" in each or "PRESS" in each]
        assert not [each for each in host_of(gateway).problems() if each["source"] == "home_assistant"]
        gateway.stop()
        wait_until(lambda: "offline" in client.bodies("glycast/status/hall"), "the goodbye")

    for topic, body, _ in client.heard:
        check(topic, body)
    assert {address_of(topic, CHANNELS) for topic, _, _ in client.heard} == set(CHANNELS)

    filters, published = by_gateway
    assert {(address_of(topic, CHANNELS), qos, retain) for topic, qos, retain in published} == {
        (address, channel.qos, channel.retain) for address, channel in CHANNELS.items() if not channel.is_incoming
    }
    # It reads its own health topic only to notice a copy of itself.
    filters = {each for each in filters if "/bo/" not in each[0]} - {("glycast/health/hall", 1)}
    matches = {(each, topic) for each in filters for topic in incoming if topic_matches_sub(each[0], topic)}
    assert {each for each, _ in matches} == filters and {topic for _, topic in matches} == set(incoming)
    assert all(qos == incoming[topic].qos for (_, qos), topic in matches)
