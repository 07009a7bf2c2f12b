"""How fast the alert log and the kept forecasts grow, when real diaries are played through the gateway.

There is one phone, and nobody ever answers it, so every low is repeated for as long as it lasts.
"""

import argparse
import contextlib
import sqlite3
import statistics
from multiprocessing import Pool
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

from gateway_rig import scratch
from glycast.domain.times import DAY_S
from glycast.formats.diary import read_diary
from glycast.gateway.storage.database import FILE_NAME
from glycast.gateway.storage.logs import ALERT_LOG, FORECAST_LOG
from household.home import Home
from household.judge import Judge

DAYS = 14
LOGS = (ALERT_LOG, FORECAST_LOG)


def growth_a_day(diary: Path) -> list[tuple[float, float]]:
    """Rows and bytes, for each log. The bytes include its indexes."""
    events = [event for event in read_diary(diary)[0] if not event.is_wrist]
    events = [event for event in events if event.time_s < events[0].time_s + DAYS * DAY_S]
    with scratch() as folder:
        with patch.object(Judge, "look"), Home(folder, events[0].time_s, ZoneInfo("UTC")) as home:
            for event in events:
                home.wait(event.time_s - home.now_s)
                home.screen.host.submit("me", [event])
                home.send()
        with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as journal:
            pages = "SELECT sum(pgsize) FROM dbstat WHERE name IN (SELECT name FROM sqlite_master WHERE tbl_name = ?)"
            sizes = [
                journal.execute(f"SELECT count(*), ({pages}) FROM {log.name}", (log.name,)).fetchone() for log in LOGS
            ]
    days = (events[-1].time_s - events[0].time_s) / DAY_S
    return [(rows / days, size / days) for rows, size in sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("diaries", nargs="+", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    with Pool(args.jobs) as pool:
        people = pool.map(growth_a_day, args.diaries)
    for log, rates in zip(LOGS, zip(*people, strict=True), strict=True):
        rows, sizes = zip(*rates, strict=True)
        for name, pick in (("median", statistics.median), ("most", max)):
            print(
                f"{log.name}, {name}: {pick(rows):.0f} rows a day, {pick(sizes) * 365 / 1e6:.1f} MB a year, "
                f"full after {log.most_rows / pick(rows) / 365:.1f} years"
            )
        print(f"{log.name}, when full: {log.most_rows * sum(sizes) / sum(rows) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
