"""Peak memory and CPU time of export, backup and restore for ten simulated years, each in a process of its own.

The peer is an export that sorts all events in memory and hands them to write_diary. Both must print the same bytes.
"""

import argparse
import contextlib
import filecmp
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from gateway_rig import scratch
from glycast.domain.times import DAY_S
from glycast_trainer.demo.simulation import simulate
from support.backups import log

PEER = (
    "import pathlib, sys; from glycast.formats.diary import write_diary; "
    "from glycast.gateway.storage.reading import stored_events; "
    "write_diary(stored_events(pathlib.Path(sys.argv[1]), 'me'), sys.stdout)"
)
GLYCAST = "import sys; from glycast.cli import main; assert not main(sys.argv[1:])"
# From within, since the system's own count for a child starts at what its parent held.
REPORT = "; import time; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], time.process_time(), "
REPORT += "file=sys.stderr)"


def measure(program: str, *arguments: object, out: Path | None = None) -> tuple[float, float]:
    """Megabytes and seconds."""
    command = [sys.executable, "-c", program + REPORT, *map(str, arguments)]
    with out.open("wb") if out else contextlib.nullcontext(subprocess.DEVNULL) as stdout:
        environment = {**os.environ, "GLYCAST_CONFIG": ""}
        ran = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment, check=True)
    peak_kib, cpu_s = map(float, ran.stderr.split()[-2:])
    return peak_kib * 1024 / 1e6, cpu_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    years, year = parser.parse_args().years, simulate(365)
    with scratch() as folder:
        state, file, new, in_use = (folder / name for name in ("state", "glycast.backup", "new", "in-use"))
        for ago in reversed(range(years)):
            log(state, [replace(event, time_s=event.time_s - 366 * DAY_S * ago) for event in year])
        log(in_use, [replace(event, time_s=event.time_s + 366 * DAY_S) for event in year[:2000]])
        rows = {
            "export in memory (peer)": measure(PEER, state, out=folder / "peer.csv"),
            "export": measure(GLYCAST, "export", "--state", state, out=folder / "export.csv"),
            "backup": measure(GLYCAST, "backup", file, "--state", state),
            "restore": measure(GLYCAST, "restore", file, "--state", new),
            "restore over a new week": measure(GLYCAST, "restore", file, "--state", in_use),
            "restore over itself": measure(GLYCAST, "restore", file, "--state", state),
        }
        is_same = filecmp.cmp(folder / "peer.csv", folder / "export.csv", shallow=False)
        journal_mb, backup_mb = ((path.stat().st_size / 1e6) for path in (new / "journal.sqlite", file))
    print(f"{years * len(year):,} events: a journal of {journal_mb:.0f} MB, and a backup of {backup_mb:.0f} MB")
    peer_mb, peer_s = next(iter(rows.values()))
    print(f"{'':24}  peak MB  of peer  CPU s  of peer")
    for name, (peak_mb, cpu_s) in rows.items():
        print(f"{name:24}  {peak_mb:7.0f}  {peak_mb / peer_mb:7.2f}  {cpu_s:5.1f}  {cpu_s / peer_s:7.2f}")
    print(f"The two exports are {'the same' if is_same else 'DIFFERENT'}.")
    return int(not is_same)


if __name__ == "__main__":
    sys.exit(main())
