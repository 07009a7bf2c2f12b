"""From reading to forecast through Mosquitto, beside a bare paho echo that also commits to SQLite.

They are asked in turn, so that all meet the same noise. The readings are five minutes apart and end now, so they arrive
as history does: each gets its forecast, but the alert rules and the outlook wait for the last. With --live, each
reading is dated when it is sent, and gets all that a sensor's new reading gets.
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
    readings: list[Event] = []
    for event in simulate(count / (48 if is_live else 288) + 1):
        # Live readings come milliseconds apart, and one with nearly the same value would be ignored as a copy.
        if event.is_reading and not (is_live and readings and abs(event.value - readings[-1].value) <= TWIN_MG_DL):
            readings.append(event)
    return ending_now(readings[:count])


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
        topics, processes = {"echo": ("echo/in", "echo/out")}, {"echo": psutil.Process(peer.pid)}
        for version in compared:
            gateway = cleanup.enter_context(version.daemon(folder / version.name, broker, [version.name]))
            gateway.wait_for_log()
            processes[version.name] = psutil.Process(gateway.process.pid)
            topics[version.name] = (f"glycast/{version.name}/event", f"glycast/{version.name}/forecast")
        times_s: dict[str, list[float]] = {name: [] for name in topics}
        before_s = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        for reading in readings:
            fields = event_fields(replace(reading, time_s=time.time()) if args.live else reading)
            for name, (asked, answered) in topics.items():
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
