"""From reading to forecast through Mosquitto, beside a bare paho echo that also commits to SQLite.

They are asked in turn, so that all meet the same noise. The readings are five minutes apart and end now, so they arrive
as history does: each gets its forecast, but the alert rules and the outlook wait for the last. With --live, each
reading is dated when it is sent and gets all that a sensor's new reading gets; they go to many people in turn.
"""

import json
import multiprocessing
import socket
import sqlite3
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import paho.mqtt.client as mqtt
import psutil

from gateway_rig import comparing_parser, ending_now, median_and_p99_ms, mosquitto, versions
from gateway_sender import Sender
from glycast.core.evidence.screening import TWIN_MG_DL
from glycast.domain.events import Event
from glycast.domain.parsing import event_fields
from glycast_trainer.demo.simulation import simulate

WARM_UP = 50
LIVE_PEOPLE = 200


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


def sensor_readings(count: int, is_live: bool) -> list[Event]:
    readings = [event for event in simulate(count / 288 + 1) if event.is_reading]
    if not is_live:
        return ending_now(readings[:count])
    # A person's live readings come seconds apart, and one with nearly the last one's value would be ignored as a copy.
    distinct = readings[:1]
    for reading in readings:
        if abs(reading.value - distinct[-1].value) > TWIN_MG_DL:
            distinct.append(reading)
    return [distinct[index // LIVE_PEOPLE] for index in range(count)]


def main() -> None:
    parser = comparing_parser(__doc__)
    parser.add_argument("--readings", type=int, default=2000)
    parser.add_argument("--live", action="store_true", help="date each reading when it is sent")
    args = parser.parse_args()
    readings, compared = sensor_readings(args.readings + WARM_UP, args.live), versions(args)
    with ExitStack() as cleanup:
        folder, broker = cleanup.enter_context(mosquitto())
        sender = cleanup.enter_context(closing(Sender(broker.port, ["echo/ready", "echo/out", "glycast/+/forecast"])))
        context = multiprocessing.get_context("spawn")
        (peer := context.Process(target=echo, args=(broker.port, folder / "echo.sqlite"), daemon=True)).start()
        next(sender.heard())
        people, processes = {"echo": [""]}, {"echo": psutil.Process(peer.pid)}
        for version in compared:
            people[version.name] = [f"{version.name}{number}" for number in range(LIVE_PEOPLE if args.live else 1)]
            gateway = cleanup.enter_context(version.daemon(folder / version.name, broker, people[version.name]))
            gateway.wait_for_log()
            processes[version.name] = psutil.Process(gateway.process.pid)
        times_s: dict[str, list[float]] = {name: [] for name in people}
        before_s = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        for index, reading in enumerate(readings):
            fields = event_fields(replace(reading, time_s=time.time()) if args.live else reading)
            for name, theirs in people.items():
                stem = f"glycast/{theirs[index % len(theirs)]}"
                asked, answered = ("echo/in", "echo/out") if name == "echo" else (f"{stem}/event", f"{stem}/forecast")
                message = sender.message(asked, fields)
                time.sleep(0.005)
                start_s = time.perf_counter()
                sender.send(message)
                for topic, body in sender.heard():
                    taken_s = time.perf_counter() - start_s
                    if topic == answered and json.loads(body)["time"] == fields["time"]:
                        times_s[name].append(taken_s)
                        break
        used_s = {name: sum(process.cpu_times()[:2]) - before_s[name] for name, process in processes.items()}
    echo_median, echo_p99 = median_and_p99_ms(times_s["echo"][WARM_UP:])
    for name, each_s in times_s.items():
        median, p99 = median_and_p99_ms(each_s[WARM_UP:])
        print(
            f"{name}: median {median:.2f} ms, {median / echo_median:.2f} x; p99 {p99:.2f} ms, {p99 / echo_p99:.2f} x; "
            f"{1000 * used_s[name] / len(readings):.2f} ms of CPU a reading"
        )


if __name__ == "__main__":
    main()
