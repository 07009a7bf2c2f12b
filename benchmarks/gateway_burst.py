"""How long one person's low takes to ring while another sends a burst. Exits 1 if it takes too long."""

import contextlib
import json
import sqlite3
import sys
import time
from pathlib import Path

from gateway_rig import Version, comparing_parser, cpu_s, mosquitto, versions
from gateway_sender import Sender
from glycast.domain.times import format_time

MAPPING = '[[mappings]]\nperson = "ann"\ntopic = "home/ann/sgv"\nformat = "nightscout"\n'
BURSTS = {  # the topic, the number of readings, how many each message holds, and the seconds that a low may take
    "two arrays of 45,000": ("glycast/ann/event", 90_000, 45_000, 1.0),
    "a mapped array of 45,000": ("home/ann/sgv", 45_000, 45_000, 1.0),
    "20,160 single messages": ("glycast/ann/event", 20_160, 1, 3.0),
}
SLEEPERS = [f"p{number}" for number in range(40)]  # each can ring only once
PAUSE_S = 0.25


def burst(sender: Sender, topic: str, count: int, each: int) -> bytes:
    first_s = time.time() // 1 - 60 * count
    readings = [(first_s + 60 * index, 110 + abs(index % 80 - 40)) for index in range(count)]
    if topic.endswith("sgv"):
        items = [{"date": time_s * 1000, "sgv": value} for time_s, value in readings]
    else:
        items = [{"time": format_time(time_s), "kind": "cgm", "value": value} for time_s, value in readings]
    bodies = items if each == 1 else [items[start : start + each] for start in range(0, count, each)]
    return b"".join(sender.message(topic, body) for body in bodies)


def stored_count(journal: Path) -> int:
    with contextlib.closing(sqlite3.connect(journal)) as database:
        return database.execute("SELECT count(*) FROM events WHERE person = 'ann'").fetchone()[0]


def measure(version: Version, topic: str, count: int, each: int) -> tuple[float, float, float]:
    """The longest delay, the most CPU time that the gateway spent in one, and the time until the burst is stored.

    The first low goes on the burst's own connection, right behind it.
    """
    with (
        mosquitto() as (folder, broker),
        version.daemon(folder, broker, ["ann", *SLEEPERS], MAPPING) as gateway,
        contextlib.closing(Sender(broker.port, [f"glycast/{name}/alert" for name in SLEEPERS])) as sender,
    ):
        gateway.wait_for_log()
        messages, delays_s, busy_s = burst(sender, topic, count, each), [], []
        start_s = time.monotonic()
        sender.send(messages)
        for name in SLEEPERS:
            sent_s, low = time.monotonic(), {"time": format_time(time.time()), "kind": "cgm", "value": 50}
            before_s = cpu_s(gateway)
            sender.send(sender.message(f"glycast/{name}/event", low))
            next(body for _, body in sender.heard() if json.loads(body)["kind"] == "urgent_low")
            delays_s.append(time.monotonic() - sent_s)
            busy_s.append(cpu_s(gateway) - before_s)
            if stored_count(folder / "state/journal.sqlite") == count:
                break
            time.sleep(PAUSE_S)
        while stored_count(folder / "state/journal.sqlite") < count:
            time.sleep(PAUSE_S)
        return max(delays_s), max(busy_s), time.monotonic() - start_s


def main() -> int:
    is_late, compared = False, versions(comparing_parser(__doc__).parse_args())
    for name, (*shape, allowed_s) in BURSTS.items():
        for version in compared:
            delay_s, busy_s, stored_s = measure(version, *shape)
            print(f"{name}, {version.name}: delay {delay_s:.2f} s, {busy_s:.2f} s of CPU; stored in {stored_s:.1f} s")
            is_late |= version is compared[0] and delay_s >= allowed_s
    return int(is_late)


if __name__ == "__main__":
    sys.exit(main())
