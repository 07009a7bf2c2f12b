"""The whole core's CPU time for a reading, beside the bare forecaster's on the same events.

The core also screens, checkpoints, judges alerts every minute, forecasts after each meal and dose, makes the outlook
and the assessment, and writes every message as JSON.
"""

import time
from itertools import groupby
from operator import attrgetter

from gateway_rig import argument_parser
from glycast.core.drive import driver_at
from glycast.core.payloads import encode
from glycast.core.rendering import render
from glycast.gateway.models import load_model
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--days", type=float, default=4)
    args = parser.parse_args()
    events, forecaster = simulate(args.days), load_model(args.model, None).forecaster

    def bare() -> None:
        state = forecaster.start(events[0].time_s)
        for event in events:
            forecaster.observe(state, event)

    def core() -> None:
        driver = driver_at(events[0].time_s, forecaster, PersonSettings())
        for output in driver.play(groupby(events, attrgetter("time_s"))):
            encode(render(output, "me", "mg/dL").payload)

    readings, best_ms = sum(event.is_reading for event in events), {bare: 1e9, core: 1e9}
    for _ in range(7):
        for job in best_ms:
            start_s = time.process_time()
            job()
            best_ms[job] = min(best_ms[job], 1000 * (time.process_time() - start_s) / readings)
    print(f"forecaster {best_ms[bare]:.3f} ms a reading")
    print(f"whole core {best_ms[core]:.3f} ms a reading, {best_ms[core] / best_ms[bare]:.2f} x the forecaster")


if __name__ == "__main__":
    main()
