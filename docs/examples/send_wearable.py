"""Sends a wearable's steps, heart rate and workouts to glycast. Sending a row twice counts it once.

The file is CSV with the columns type, start, end and value:

    type,start,end,value
    steps,2026-03-01T16:00:00+01:00,2026-03-01T16:15:00+01:00,1240
    heart_rate,2026-03-01T16:10:00+01:00,,132
    workout,2026-03-01T16:00:00+01:00,2026-03-01T16:45:00+01:00,intense

The broker's login is read from MQTT_USERNAME and MQTT_PASSWORD.
"""

import argparse
import csv
import json
import os
import queue
import secrets
import sys
from datetime import UTC, datetime
from pathlib import Path

import paho.mqtt.client as mqtt

EVENTS_A_MESSAGE = 500


def moment(text):
    time = datetime.fromisoformat(text)
    if time.tzinfo is None:
        raise ValueError(f"{text!r} has no offset, such as Z or +01:00")
    return time.astimezone(UTC)


def to_event(row, device):
    """Change this for your own wearable. The gateway checks the amounts."""
    start = moment(row["start"])
    end = moment(row["end"]) if row["end"] else start
    minutes = (end - start).total_seconds() / 60
    if row["type"] == "heart_rate":
        event = {"kind": "heart_rate", "time": start.isoformat(), "value": row["value"]}
    elif row["type"] not in ("steps", "workout"):
        raise ValueError(f"the type {row['type']!r} is not steps, heart_rate or workout")
    elif minutes <= 0:
        raise ValueError("it needs an end that is after its start")
    elif row["type"] == "steps":  # glycast dates steps by their end, and exercise by its start
        event = {"kind": "steps", "time": end.isoformat(), "value": row["value"], "minutes": minutes}
    else:
        event = {"kind": "exercise", "time": start.isoformat(), "value": minutes, "detail": row["value"]}
    # The id leaves out the end and the value, so a count or workout that has grown replaces its earlier version.
    return event | {"id": f"{device}:{row['type']}:{start.isoformat()}"}


def read_events(path, device):
    """Returns the events, and what was wrong with the other rows."""
    events, faults = [], []
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file, restval="")
        if not {"type", "start", "end", "value"} <= set(rows.fieldnames or ()):
            raise ValueError(f"{path} needs the columns type, start, end and value")
        for row in rows:
            try:
                events.append(to_event(row, device))
            except ValueError as error:
                faults.append(f"line {rows.line_num}: {error}")
    return events, faults


def send(events, args):
    """Yields the gateway's refusals, and ends once it has dealt with every event."""
    topic, heard = f"glycast/{args.person}", queue.Queue()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.username_pw_set(os.environ.get("MQTT_USERNAME"), os.environ.get("MQTT_PASSWORD"))
    client.on_connect = lambda _, __, ___, reason, ____: heard.put(reason)
    client.on_message = lambda _, __, message: heard.put(message)

    def publish(name, body):
        sending = client.publish(f"{topic}/{name}", json.dumps(body), qos=1)
        sending.wait_for_publish(args.wait)
        if not sending.is_published():
            raise ConnectionError("the broker did not acknowledge a message; it is safe to send the file again")

    def hear(otherwise):
        try:
            return heard.get(timeout=args.wait)
        except queue.Empty:
            raise TimeoutError(otherwise) from None

    client.connect(args.host, args.port)
    client.loop_start()
    try:
        if (reason := hear("the broker did not answer")).is_failure:
            raise ConnectionError(f"the broker refused the login ({reason}); set MQTT_USERNAME and MQTT_PASSWORD")
        client.on_connect = None
        client.subscribe([(f"{topic}/rejected", 1), (f"{topic}/what-if/answer", 1)])
        for first in range(0, len(events), EVENTS_A_MESSAGE):
            publish("event", events[first : first + EVENTS_A_MESSAGE])
        # Only the broker has acknowledged so far, and the gateway says nothing of an event that it takes. But it deals
        # with a person's messages in order, so its answer to a what-if, which stores nothing, follows every refusal.
        question = secrets.token_hex(8)
        publish("what-if", {"id": question, "events": [{"kind": "exercise", "value": 0}]})
        while True:
            message = hear(
                f"no gateway confirmed the events; check that it runs, and that you may send for {args.person}"
            )
            body = json.loads(message.payload)
            if body.get("id") == question:
                return
            # Other senders' refusals come on this topic too. One without an event is about a whole message.
            refused = body["event"].get("id", "") if "event" in body else f"{args.device}:"
            if "reason" in body and refused.startswith(f"{args.device}:"):
                yield f"refused {refused.rstrip(':')}: {body['reason']}"
    finally:
        client.disconnect()
        client.loop_stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--host", default="localhost", help="the broker (default: localhost)")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--person", default="me", help="as in the gateway's settings (default: me)")
    parser.add_argument("--device", default="watch", help="starts each id, so keep it the same (default: watch)")
    parser.add_argument("--wait", type=float, default=30, help="the seconds to wait for each answer (default: 30)")
    args = parser.parse_args()
    try:
        events, faults = read_events(args.file, args.device)
        for fault in faults:
            print(fault, file=sys.stderr)
        refusals = 0
        for refusal in send(events, args):
            print(refusal, file=sys.stderr)
            refusals += 1
    except (OSError, RuntimeError, ValueError, csv.Error) as error:
        sys.exit(f"not done: {error}")
    print(f"events sent: {len(events)}, refusals: {refusals}, rows not understood: {len(faults)}")
    sys.exit(1 if faults or refusals else 0)


if __name__ == "__main__":
    main()
