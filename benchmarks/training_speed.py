"""What `glycast train` costs for a simulated sensor user, and how that grows with the diary.

    python benchmarks/training_speed.py [--beside OTHER/bin/glycast] [--days 43 430] [--runs 3]

--beside names another installation, such as the last release. Each command is run once first, to compile.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from glycast.formats.diary import write_diary
from glycast_trainer.demo.simulation import simulate


def cost(command: list[str], days: int, scratch: Path) -> tuple[float, float]:
    """Seconds of CPU, and the peak memory in MB."""
    diary = scratch / f"{days}.csv"
    if not diary.exists():
        with diary.open("w", newline="") as file:
            write_diary(simulate(days), file)
    arguments = ["train", diary, "--timezone", "UTC", "--out", Path(tempfile.mkdtemp(dir=scratch)) / "bundle"]
    child = subprocess.Popen([*command, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} could not train")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--beside", metavar="COMMAND")
    parser.add_argument("--days", type=int, nargs="+", default=[43, 430])
    parser.add_argument("--runs", type=int, default=3, help="the commands take turns, and the median is shown")
    args = parser.parse_args()
    commands = {"this": [sys.executable, "-m", "glycast"]} | ({"other": [args.beside]} if args.beside else {})
    with tempfile.TemporaryDirectory() as scratch:
        for command in commands.values():
            cost(command, 10, Path(scratch))
        for days in args.days:
            runs = [[cost(command, days, Path(scratch)) for command in commands.values()] for _ in range(args.runs)]
            for name, (seconds, peak_mb) in zip(commands, np.median(runs, axis=0), strict=True):
                print(f"{days:4} days, {name:5}: {seconds:6.1f} s of CPU, {peak_mb:5.0f} MB at the peak", flush=True)
            if args.beside:
                print("     this over other, run by run:", *(f"{this[0] / other[0]:.2f}" for this, other in runs))


if __name__ == "__main__":
    main()
