"""How long training takes, and how that grows with the diary. The person is simulated."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast.diary import write_diary
from glycast_trainer.simulation import simulate
from glycast_trainer.training import TrainOptions, train


def fingerstick_seconds(days: int) -> float:
    events, start = simulate(days, sensor=False), time.perf_counter()
    train(events, TrainOptions("rnn-lem2", ZoneInfo("UTC")))
    return time.perf_counter() - start


def main() -> None:
    fingerstick_seconds(10)  # compiles
    short, long = fingerstick_seconds(43), fingerstick_seconds(430)
    print(f"rnn-lem2 on fingersticks: 43 days {short:.1f} s, 430 days {long:.1f} s, {long / short:.1f} times as long")
    with tempfile.TemporaryDirectory() as scratch:
        diary = Path(scratch) / "diary.csv"
        with diary.open("w", newline="") as file:
            write_diary(simulate(43), file)
        start = time.perf_counter()
        command = [sys.executable, "-m", "glycast", "train", diary, "--out", Path(scratch) / "bundle"]
        subprocess.run(command, check=True, capture_output=True)
        seconds, peak_mb = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"glycast train on 43 days of a sensor: {seconds:.0f} s, {peak_mb:.0f} MB at the peak")


if __name__ == "__main__":
    main()
