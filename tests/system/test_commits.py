"""Under load many events share a commit, and none is acknowledged before it is on the disk."""

import json

from glycast.gateway.storage.reading import stored_events
from support.broker import wait_until
from support.gateways import host_of, quick_settings, running_gateway


def test_commits_are_shared_and_come_before_acknowledgements(tmp_path, broker, listener, reading, needs_mosquitto):
    settings, statements, early = quick_settings(tmp_path, broker), [], []
    with running_gateway(settings) as gateway:
        acknowledge, received, event_mids = gateway.connection.acknowledge, gateway.received, set()

        def note_and_receive(delivery):
            if delivery.topic == "glycast/me/event":  # the gateway also hears its own health
                event_mids.add(delivery.mid)
            return received(delivery)

        def check_and_acknowledge(*receipt):
            if receipt[0] in event_mids:
                # Through a connection of its own, which sees only what is committed.
                early.append(len(stored_events(settings.state, "me")) <= len(early))
            acknowledge(*receipt)

        def pile_up():
            gateway.connection.acknowledge, gateway.received = check_and_acknowledge, note_and_receive
            gateway.journal.database._connection.set_trace_callback(statements.append)
            for minute in range(-200, 0):
                listener.send("glycast/me/event", reading(150 + minute % 20, 60 * minute))

        host_of(gateway).durably(pile_up)
        wait_until(lambda: len(early) == 200)
    assert not any(early) and statements.count("COMMIT") < 50


def test_a_long_array_gets_one_forecast_and_no_alert_for_a_low_that_is_over(tmp_path, broker, listener, reading):
    with running_gateway(quick_settings(tmp_path, broker)):
        history = [reading(50 if second < -100 else 180, second / 4) for second in range(-999, 1)]
        listener.send("glycast/me/event", json.dumps(history))
        listener.wait_for("glycast/me/forecast", lambda body: body["time"] == history[-1]["time"])
    assert [body["time"] for body in listener.bodies("glycast/me/forecast") if "reading" in body] == [
        history[-1]["time"]
    ]
    assert not [alert for alert in listener.bodies("glycast/me/alert") if alert["kind"] == "urgent_low"]
