"""Many people on one gateway: memory for each, the load at which it saturates, and delay at the usual load."""

import json
import time
from dataclasses import replace
from pathlib import Path

import psutil

from gateway_rig import GatewayProcess, Listener, argument_parser, ending_now, median_and_p99_ms, mosquitto, wait_until
from glycast.events import Event
from glycast.parsing import event_fields
from glycast_trainer.simulation import simulate

HISTORY = 24  # readings for each person: two hours, which fills the checkpoints kept in memory


def settings_file(folder: Path, people: int, model: Path | None) -> Path:
    bundle = f"model = {json.dumps(str(model.absolute()))}\n" if model else ""
    (folder / "glycast.toml").write_text("".join(f"[people.p{number}]\n{bundle}" for number in range(people)))
    return folder / "glycast.toml"


class Crowd:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.awaited: dict[tuple[str, str], float] = {}
        self.delays_s: list[float] = []
        listener.client.on_message = self._on_forecast

    def send(self, number: int, reading: Event) -> None:
        fields = event_fields(reading)
        self.awaited[f"glycast/p{number}/forecast", fields["time"]] = time.perf_counter()
        self._listener.send(f"glycast/p{number}/event", fields, wait=False)

    def _on_forecast(self, _: object, __: object, message: object) -> None:
        if sent_s := self.awaited.pop((message.topic, json.loads(message.payload)["time"]), None):
            self.delays_s.append(time.perf_counter() - sent_s)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--people", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=300, help="at one reading each every five minutes")
    args = parser.parse_args()
    history = ending_now([event for event in simulate(1) if event.is_reading][: HISTORY + 1])[:-1]
    resident_mb = {}
    for people in (1, args.people):
        with mosquitto() as (folder, broker), Listener(broker.port, ["glycast/+/forecast"]) as listener:
            config, crowd = settings_file(folder, people, args.model), Crowd(listener)
            with GatewayProcess("--broker", broker.url, "--state", folder / "state", "--config", config) as gateway:
                gateway.wait_for_log()
                process = psutil.Process(gateway.process.pid)
                start_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
                for reading in history:
                    for number in range(people):
                        crowd.send(number, reading)
                    wait_until(lambda crowd=crowd: not crowd.awaited, "a forecast for each reading")
                rate = people * HISTORY / (time.monotonic() - start_s)
                cpu_ms = 1000 * (sum(process.cpu_times()[:2]) - cpu_s) / (people * HISTORY)
                if people > 1:
                    print(f"flat out: {rate:.0f} readings a second, {cpu_ms:.2f} ms of CPU each")
                    usual_load(crowd, process, history[-1], people, args.seconds)
                resident_mb[people] = process.memory_info().rss / 1e6
    each_kb = 1000 * (resident_mb[args.people] - resident_mb[1]) / (args.people - 1)
    print(
        f"resident: {resident_mb[1]:.0f} MB for one, {resident_mb[args.people]:.0f} MB for all, {each_kb:.0f} kB each"
    )


def usual_load(crowd: Crowd, process: psutil.Process, reading: Event, people: int, seconds: float) -> None:
    crowd.delays_s.clear()
    start_s, cpu_s, backlog = time.monotonic(), sum(process.cpu_times()[:2]), 0
    for index in range(round(seconds * people / 300)):
        time.sleep(max(start_s + index * 300 / people - time.monotonic(), 0))
        backlog = max(backlog, len(crowd.awaited))
        crowd.send(index % people, replace(reading, time_s=time.time() // 1, value=reading.value + index // people + 1))
    wait_until(lambda: not crowd.awaited, "a forecast for each reading")
    share = (sum(process.cpu_times()[:2]) - cpu_s) / (time.monotonic() - start_s)
    median_ms, p99_ms = median_and_p99_ms(crowd.delays_s)
    print(f"{people} people: {share:.1%} of a core, median {median_ms:.1f} ms, p99 {p99_ms:.1f} ms, backlog {backlog}")


if __name__ == "__main__":
    main()
