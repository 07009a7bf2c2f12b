"""From the start of the process to the first forecast, with years of history. The versions start in turn."""

import contextlib
import statistics
import time
from dataclasses import replace
from pathlib import Path

from gateway_rig import Broker, Version, comparing_parser, cpu_s, ending_now, mosquitto, versions
from gateway_sender import Sender
from glycast.domain.times import DAY_S
from glycast.gateway.storage.journal import Journal
from glycast.ledger.claims import Claim
from glycast_trainer.demo.simulation import simulate


def write_history(state: Path, years: int) -> None:
    year = ending_now(simulate(364))
    with contextlib.closing(Journal(state)) as journal:
        store = journal.store("me")
        for ago in reversed(range(years)):
            for event in year:
                store.put(Claim(replace(event, time_s=event.time_s - 365 * ago * DAY_S)), None)
            journal.flush()


def start(version: Version, folder: Path, broker: Broker) -> tuple[float, float]:
    """Seconds on the wall, and of CPU."""
    with contextlib.closing(Sender(broker.port, ["glycast/me/forecast"])) as listener:
        start_s = time.monotonic()
        with version.daemon(folder / version.name, broker) as gateway:
            next(listener.heard())
            taken_s = time.monotonic() - start_s, cpu_s(gateway)
            gateway.end()
    return taken_s


def main() -> None:
    parser = comparing_parser(__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--starts", type=int, default=5)
    args = parser.parse_args()
    compared = versions(args)
    for years in args.years:
        with mosquitto() as (folder, broker):
            for version in compared:
                write_history(folder / version.name / "state", years)
                wall_s, used_s = start(version, folder, broker)
                print(f"{years} y, {version.name}, without a checkpoint: {wall_s:.1f} s, {used_s:.1f} s of CPU")
            rounds = [[start(version, folder, broker) for version in compared] for _ in range(args.starts)]
        for version, starts in zip(compared, zip(*rounds, strict=True), strict=True):
            wall_s, used_s = map(statistics.median, zip(*starts, strict=True))
            print(f"{years} y, {version.name}, warm: {wall_s:.2f} s, {used_s:.2f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
