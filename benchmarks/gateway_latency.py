"""From reading to forecast through Mosquitto, beside a bare paho echo that also commits to SQLite.

The two are asked in turn, so that both meet the same noise.
"""

import json
import multiprocessing
import queue
import socket
import sqlite3
import time
from pathlib import Path

import paho.mqtt.client as mqtt

from gateway_rig import Listener, argument_parser, daemon, ending_now, median_and_p99_ms, mosquitto
from glycast.parsing import event_fields
from glycast_trainer.simulation import simulate

WARM_UP = 50


def echo(port: int, path: Path) -> None:
    database = sqlite3.connect(path)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE events (payload BLOB)")

    def on_message(client: mqtt.Client, _: object, message: mqtt.MQTTMessage) -> None:
        with database:
            database.execute("INSERT INTO events VALUES (?)", (message.payload,))
        client.publish("echo/out", message.payload)

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_socket_open = lambda _, __, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.on_connect = lambda *_: client.subscribe("echo/in", 1)
    client.on_subscribe = lambda *_: client.publish("echo/ready", "yes", retain=True)
    client.on_message = on_message
    client.connect("127.0.0.1", port)
    client.loop_forever()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--readings", type=int, default=2000)
    args = parser.parse_args()
    readings = [event for event in simulate((args.readings + WARM_UP) / 288 + 1) if event.is_reading]
    times_s: dict[str, list[float]] = {"echo/in": [], "glycast/me/event": []}
    answers: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
    with (
        mosquitto() as (folder, broker),
        daemon(folder, broker, args.model) as gateway,
        Listener(broker.port, ["echo/ready", "echo/out", "glycast/me/forecast"]) as listener,
    ):
        context = multiprocessing.get_context("spawn")
        context.Process(target=echo, args=(broker.port, folder / "echo.sqlite"), daemon=True).start()
        gateway.wait_for_log()
        listener.wait_for("echo/ready")
        listener.client.on_message = lambda _, __, message: answers.put((time.perf_counter(), message.payload))
        for reading in ending_now(readings[: args.readings + WARM_UP]):
            fields = event_fields(reading)
            for topic, taken_s in times_s.items():
                time.sleep(0.005)
                start_s = time.perf_counter()
                listener.send(topic, json.dumps(fields), wait=False)
                while json.loads((answer := answers.get(timeout=60))[1])["time"] != fields["time"]:
                    pass
                taken_s.append(answer[0] - start_s)
    peer, ours = (median_and_p99_ms(taken_s[WARM_UP:]) for taken_s in times_s.values())
    for name, theirs_ms, ours_ms in zip(("median", "99th percentile"), peer, ours, strict=True):
        print(f"{name}: echo {theirs_ms:.2f} ms, gateway {ours_ms:.2f} ms, {ours_ms / theirs_ms:.2f} x")


if __name__ == "__main__":
    main()
