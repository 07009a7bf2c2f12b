"""A simulated year through the core and the journal, one event at a time: memory, time and disk by month."""

import contextlib
import time

import psutil

from gateway_rig import argument_parser, scratch
from glycast.core.drive import Driver
from glycast.core.evidence.clock import ClockReading
from glycast.core.monitor import Monitor
from glycast.core.payloads import encode
from glycast.core.rendering import render
from glycast.gateway.models import load_model
from glycast.gateway.storage.journal import Journal
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--months", type=int, default=12)
    args = parser.parse_args()
    events, model, process = simulate(args.months * 365 / 12), load_model(args.model, None), psutil.Process()
    start = ClockReading(events[0].time_s, events[0].time_s)
    with scratch() as folder, contextlib.closing(Journal(folder)) as journal:
        driver = Driver(
            Monitor(PersonSettings(), model.forecaster.zone, model, journal.store("me"), start), start.wall_s
        )
        print("month  CPU ms an event  resident MB  journal MB  written MB a day")
        for month in range(args.months):
            part = events[month * len(events) // args.months : (month + 1) * len(events) // args.months]
            start_s, written = time.process_time(), process.io_counters().write_chars
            for event in part:
                for output in driver.play([(event.time_s, [event])]):
                    encode(render(output, "me", "mg/dL").payload)
                journal.flush(everything=True)
            cpu_ms = 1000 * (time.process_time() - start_s) / len(part)
            written_mb = (process.io_counters().write_chars - written) / 1e6 / (365 / 12)
            resident_mb, journal_mb = process.memory_info().rss / 1e6, journal.database.path.stat().st_size / 1e6
            print(
                f"{month + 1:5}  {cpu_ms:15.2f}  {resident_mb:11.1f}  {journal_mb:10.1f}  {written_mb:16.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
