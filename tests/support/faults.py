"""The fault run: a stream of events, while the daemon is killed and Mosquitto restarted at random moments."""

import random
import time
from dataclasses import replace
from typing import NamedTuple

from glycast.domain.events import event_key, settle
from glycast.domain.parsing import event_fields
from glycast.domain.times import format_time
from glycast.gateway.storage.reading import stored_events
from glycast_trainer.demo.simulation import simulate
from support.broker import running_broker, wait_until
from support.gateways import GatewayProcess, ending_now, last_replayed_forecast, without_reading
from support.listener import Listener

# The shipped queue. A gateway that is killed again and again falls behind, and Mosquitto's default drops past 1,000.
BROKER_SETTINGS = "allow_anonymous true\nmax_queued_messages 30000"


class Outcome(NamedTuple):
    sent: int
    lost: int
    extra: int
    kills_with_events_in_flight: int
    same_forecast: bool


def fault_run(folder, bundle, event_count, kills, restarts, seed=0):
    chance = random.Random(seed)
    *history, final = _history(event_count)
    messages = _with_corrections(history, chance)
    faults = chance.sample(["kill"] * kills + ["restart"] * restarts, kills + restarts)
    state, model, caught_busy = folder / "state", ["--model", bundle] if bundle else [], 0
    with (
        running_broker(folder, extra=BROKER_SETTINGS) as broker,
        Listener(broker.port, ["glycast/me/forecast"]) as sender,
        GatewayProcess("--broker", broker.url, "--state", state, *model) as gateway,
    ):
        gateway.wait_for_log()
        for index, fault in enumerate(faults):
            part = messages[index * len(messages) // len(faults) : (index + 1) * len(messages) // len(faults)]
            wait_until(sender.client.is_connected)
            for event in part:
                sender.send("glycast/me/event", event_fields(event), wait=False)
            time.sleep(chance.uniform(0, 0.0004 * len(part)))
            if fault == "kill":
                gateway.end(kill=True)
                caught_busy += not set(settle(part)) <= set(stored_events(state, "me"))
                gateway.start().wait_for_log()
            else:
                connections = gateway.log.count("online at")
                broker.stop()
                broker.start()
                wait_until(lambda before=connections: gateway.log.count("online at") > before)
        # The run takes minutes, so it ends on a reading taken now.
        final = replace(final, time_s=time.time() // 1)
        wait_until(sender.client.is_connected)
        sender.send("glycast/me/event", event_fields(final))
        forecast = sender.wait_for(
            "glycast/me/forecast", lambda body: "reading" in body and body["time"] == format_time(final.time_s)
        )
        stored = stored_events(state, "me")
    expected = settle([*messages, final])
    undisturbed = last_replayed_forecast(expected, bundle, folder)
    return Outcome(
        sent=len(messages) + 1,
        lost=len(set(expected) - set(stored)),
        extra=len(stored) - len({event_key(event) for event in set(stored) & set(expected)}),
        kills_with_events_in_flight=caught_busy,
        same_forecast=without_reading(forecast) == without_reading(undisturbed),
    )


def _history(count):
    events = simulate(count / 280 + 1, seed=1)
    last = max(index for index, event in enumerate(events) if event.is_reading)
    return ending_now(events[last + 1 - count : last + 1])


def _with_corrections(events, chance):
    """Meals and doses get ids. Some come late, some are corrected afterwards, and some are deleted."""
    placed = []
    for index, event in enumerate(events):
        if event.is_reading:
            placed.append((index, event))
            continue
        event, late = replace(event, id=f"e{index}"), chance.choice([0, 0, 12])
        placed.append((index + late, event))
        if (fate := chance.random()) < 0.3:
            placed.append((index + 30, replace(event, value=event.value + 1, deleted=fate < 0.1)))
    return [event for _, event in sorted(placed, key=lambda pair: pair[0])]
