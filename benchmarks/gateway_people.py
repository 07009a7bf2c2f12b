"""Many people on one gateway: the load at which it saturates, memory for each, and delay at the usual load.

The versions run side by side and are loaded in turn, so that they meet the same noise.
"""

import time
from contextlib import ExitStack, closing
from dataclasses import replace

from gateway_rig import (
    Version,
    comparing_parser,
    cpu_s,
    ending_now,
    median_and_p99_ms,
    mosquitto,
    resident_mb,
    versions,
)
from gateway_sender import Sender
from glycast.domain.events import Event
from glycast.domain.parsing import event_fields
from glycast_trainer.demo.simulation import simulate

HISTORY = 24  # readings for each person: two hours, which fills the checkpoints kept in memory


class Crowd:
    """One version's gateway with its people, and the time that they have taken."""

    def __init__(self, version: Version, people: int, cleanup: ExitStack) -> None:
        self.name, self._people = version.name, [f"p{number}" for number in range(people)]
        folder, broker = cleanup.enter_context(mosquitto())
        self.gateway = cleanup.enter_context(version.daemon(folder, broker, self._people))
        self._sender = cleanup.enter_context(closing(Sender(broker.port, ["glycast/+/forecast"])))
        self.gateway.wait_for_log()
        self.wall_s, self._cpu_at_start_s = 0.0, cpu_s(self.gateway)

    def used_cpu_s(self) -> float:
        """Also what it has spent between its turns, on timers and outlooks."""
        return cpu_s(self.gateway) - self._cpu_at_start_s

    def send_at_once(self, reading: Event, people: list[str] | None = None) -> float:
        """The time until each has the forecast of this reading."""
        fields, people = event_fields(reading), people or self._people
        messages = b"".join(self._sender.message(f"glycast/{name}/event", fields) for name in people)
        awaited, stamp = {f"glycast/{name}/forecast" for name in people}, f'"time":"{fields["time"]}"'.encode()
        start_s = time.perf_counter()
        self._sender.send(messages)
        for topic, body in self._sender.heard():
            if body.startswith(stamp, 1) and b'"reading"' in body:
                awaited.discard(topic)
                if not awaited:
                    break
        taken_s = time.perf_counter() - start_s
        self.wall_s += taken_s
        return taken_s

    def usual_load(self, reading: Event, seconds: float) -> str:
        start_s, before_s, delays_s, count = time.monotonic(), cpu_s(self.gateway), [], len(self._people)
        for index in range(round(seconds * count / 300)):
            time.sleep(max(start_s + index * 300 / count - time.monotonic(), 0))
            fresh = replace(reading, time_s=time.time() // 1, value=reading.value + index // count + 1)
            delays_s.append(self.send_at_once(fresh, [self._people[index % count]]))
        share = (cpu_s(self.gateway) - before_s) / (time.monotonic() - start_s)
        return "{:.1%} of a core, median {:.1f} ms, p99 {:.1f} ms".format(share, *median_and_p99_ms(delays_s))


def main() -> None:
    parser = comparing_parser(__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--seconds", type=float, default=0, help="at one reading each every five minutes")
    args = parser.parse_args()
    compared = versions(args)
    for people in args.people:
        with ExitStack() as cleanup:
            crowds = [Crowd(version, people, cleanup) for version in compared]
            history = ending_now([event for event in simulate(1) if event.is_reading][: HISTORY + 1])[:-1]
            for reading in history:
                for crowd in crowds:
                    crowd.send_at_once(reading)
            for crowd in crowds:
                each_ms = 1000 * crowd.used_cpu_s() / (people * HISTORY)
                print(
                    f"{people} people, {crowd.name}: {people * HISTORY / crowd.wall_s:.0f} readings a second, "
                    f"{each_ms:.3f} ms of CPU each, {resident_mb(crowd.gateway):.0f} MB"
                )
            for other in crowds[1:]:
                by_wall, by_cpu = other.wall_s / crowds[0].wall_s, other.used_cpu_s() / crowds[0].used_cpu_s()
                print(f"  {by_wall:.1f} times the readings a second; {by_cpu:.1f} times by CPU")
            if args.seconds:
                print(f"  at the usual load: {crowds[0].usual_load(history[-1], args.seconds)}")


if __name__ == "__main__":
    main()
