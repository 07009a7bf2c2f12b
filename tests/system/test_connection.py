"""The daemon's connection, which drives paho from its own loop, against a real broker."""

import json
import random
from dataclasses import replace
from types import SimpleNamespace

import paho.mqtt.client as mqtt
import pytest

from glycast.gateway.mqtt.connection import BrokerConnection
from support.broker import wait_until
from support.gateways import quick_settings, running_gateway


class Recorder:
    def __init__(self):
        self.deliveries, self.confirmed = [], []

    def received(self, delivery):
        self.deliveries.append(delivery)
        return True

    def subscribed(self):
        pass

    def wake(self):
        pass

    def sent(self, mid):
        self.confirmed.append(mid)


@pytest.mark.parametrize("speaks_v5", [True, False])
def test_messages_of_every_size_come_back_whole_and_in_order(broker, needs_mosquitto, speaks_v5):
    recorder, chance = Recorder(), random.Random(0)
    connection = BrokerConnection(replace(broker.settings, embedded=not speaks_v5), "test", "status", recorder)
    connection.subscribe("in/#")

    def turn():
        connection.wait(0.01)
        connection.read(0.1)
        for delivery in recorder.deliveries[len(echoed) :]:
            echoed.append(connection.publish(f"out/{delivery.topic}", delivery.payload, delivery.qos, retain=False))
            if delivery.qos:
                connection.acknowledge(delivery.mid, delivery.connection)
        connection.write()

    echoed, sent, returned = [], [], []
    wait_until(lambda: turn() or connection.is_ready)
    sender = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    sender.connect("127.0.0.1", broker.port)
    sender.on_message = lambda _, __, message: returned.append((message.topic[4:], message.payload, message.qos))
    sender.subscribe("out/#", 1)
    sender.loop_start()
    for number in range(120):
        properties = mqtt.Properties(mqtt.PacketTypes.PUBLISH)
        if size := chance.choice([0, 5, 200, 20_000]):
            properties.UserProperty = ("from", "x" * size)
        sent.append((f"in/Zoë/{number}", chance.randbytes(chance.choice([0, 1, 130, 70_000])), chance.randrange(2)))
        sender.publish(*sent[-1], properties=properties).wait_for_publish()
    wait_until(lambda: turn() or len(returned) == len(sent))
    sender.disconnect()
    sender.loop_stop()
    numbers = [mid for mid in echoed if mid is not None]
    wait_until(lambda: turn() or len(recorder.confirmed) >= len(numbers))
    assert recorder.confirmed == numbers  # a message of QoS 0 is never taken for a confirmed alert
    connection.stop()
    for qos in (0, 1):  # a broker keeps the order only within one QoS
        assert [each for each in returned if each[2] == qos] == [each for each in sent if each[2] == qos]


@pytest.mark.parametrize(
    "packed", [b"\x06\x03\x00\x03\xef\xbb\xbf", b"\x02\x01\x02"], ids=["byte order mark", "format 2"]
)
def test_a_low_rings_although_paho_refuses_its_properties(packed, tmp_path, broker, listener, reading, needs_mosquitto):
    sender = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    with running_gateway(quick_settings(tmp_path, broker)):
        sender.connect("127.0.0.1", broker.port)
        sender.publish(
            "glycast/me/event", json.dumps(reading(43, 0)), 1, properties=SimpleNamespace(pack=lambda: packed)
        )
        listener.wait_for("glycast/me/alert", lambda body: body["kind"] == "urgent_low")
    sender.disconnect()
