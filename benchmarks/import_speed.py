"""Time and peak memory of `glycast import` on large made-up files, beside a peer that only parses the same file.

python benchmarks/import_speed.py [--release PYTHON] [--years 1] [--apple-gb 1] [--only NAME]

The peers are the standard library's csv, json and ElementTree, with no checks, merging or output. --release names the
interpreter of an environment with release 0.1.0 in it, which then imports the same files. Exits 1 on a miss.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Berlin")
YEAR_MIN = 365 * 1440
APPLE_READINGS = 5 * 365 * 288  # five years of a sensor; heart rate fills the rest of the file
MOST_OF_RELEASE, MOST_APPLE_MB, MOST_REFUSAL_S = 1 / 3, 300.0, 2.0

CSV_PEER = "import csv, sys; rows = list(csv.reader(open(sys.argv[1])))"
JSON_PEER = "import json, sys; json.load(open(sys.argv[1]))"
XML_PEER = """import sys, xml.etree.ElementTree as tree
events = tree.iterparse(sys.argv[1], ["start"]); root = next(events)[1]
for _ in events: root.clear()"""
START_PEER = "import glycast.cli"


def readings(count: int, step_min: int = 1) -> Iterator[tuple[datetime, int]]:
    start = datetime(2021, 1, 1, tzinfo=UTC)
    for step in range(count):
        yield (
            start + timedelta(minutes=step * step_min),
            round(150 + 60 * math.sin(step / 90) + 20 * math.sin(step / 7)),
        )


def diary(count: int) -> Iterator[str]:
    yield "time,kind,value,detail\n"
    yield from (f"{moment:%Y-%m-%dT%H:%M:%S}Z,cgm,{mg_dl},\n" for moment, mg_dl in readings(count))


def spreadsheet(count: int) -> Iterator[str]:
    yield "Datum;Uhrzeit;Glukose (mmol/l);KH;Insulin\n"
    for moment, mg_dl in readings(count):
        yield f"{moment.astimezone(ZONE):%d.%m.%Y;%H:%M};{mg_dl // 18},{mg_dl % 18 // 2};;\n"


def libreview(count: int) -> Iterator[str]:
    yield (
        "Device,Serial Number,Device Timestamp,Record Type,Historic Glucose mg/dL,Scan Glucose mg/dL" + ",x" * 13 + "\n"
    )
    for moment, mg_dl in readings(count):
        yield f"FreeStyle Libre 3,{'A' * 36},{moment.astimezone(ZONE):%m-%d-%Y %I:%M %p},0,{mg_dl}{',' * 14}\n"


def clarity(count: int) -> Iterator[str]:
    yield "Index,Timestamp,Event Type,Event Subtype,Glucose Value (mg/dL),Insulin Value (u),Transmitter Time\n"
    for step, (moment, mg_dl) in enumerate(readings(count), 1):
        yield f"{step},{moment.astimezone(ZONE):%Y-%m-%dT%H:%M:%S},EGV,,{mg_dl},,{step * 60}\n"


def nightscout(count: int) -> Iterator[str]:
    for step, (moment, mg_dl) in enumerate(readings(count)):
        entry = {"_id": f"{step:024x}", "type": "sgv", "sgv": mg_dl, "direction": "Flat", "device": "uploader"}
        times = {"date": round(moment.timestamp() * 1000), "dateString": moment.isoformat(), "utcOffset": 0}
        yield ("," if step else "[") + json.dumps(entry | times)
    yield "]"


def apple_health(size_bytes: float) -> Iterator[str]:
    def record(what: str, unit: str, value: int, stamp: str) -> str:
        dates = " ".join(f'{name}Date="{stamp}"' for name in ("creation", "start", "end"))
        return (
            f' <Record type="HKQuantityTypeIdentifier{what}" sourceName="An app" sourceVersion="1.2" unit="{unit}" '
            f'{dates} value="{value}">\n  <MetadataEntry key="HKTimeZone" value="Europe/Berlin"/>\n </Record>\n'
        )

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<HealthData locale="en_GB">\n'
    written = 0
    for step, (moment, mg_dl) in enumerate(readings(APPLE_READINGS, 5), 1):
        stamp = f"{moment:%Y-%m-%d %H:%M:%S %z}"
        text, pulse = record("BloodGlucose", "mg/dL", mg_dl, stamp), record("HeartRate", "count/min", 70, stamp)
        text += pulse * math.ceil((size_bytes * step / APPLE_READINGS - written - len(text)) / len(pulse))
        written += len(text)
        yield text
    yield "</HealthData>\n"


def entity_bomb() -> Iterator[str]:
    entities = "".join(f'<!ENTITY a{level + 1} "{f"&a{level};" * 10}">' for level in range(9))
    yield f'<!DOCTYPE HealthData [<!ENTITY a0 "lol">{entities}]><HealthData a="&a9;"/>'


def write_zip_bomb(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("export.xml", "w") as member:
        for _ in range(1000):
            member.write(bytes(10**6))


def writer(lines: Callable[[], Iterator[str]]) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("w") as file:
            file.writelines(lines())

    return write


def measure(*arguments: str | Path, python: str = sys.executable) -> tuple[float, float, int]:
    """CPU seconds, peak megabytes and lines printed, of a Python process of its own."""
    with tempfile.TemporaryFile() as out:
        process = subprocess.Popen([python, *map(str, arguments)], stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return usage.ru_utime + usage.ru_stime, peak_mb, sum(1 for _ in out)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--years", type=float, default=1.0)
    parser.add_argument("--apple-gb", type=float, default=1.0)
    parser.add_argument("--only", action="append")
    args = parser.parse_args()
    count, tables = round(args.years * YEAR_MIN), (diary, spreadsheet, libreview, clarity, nightscout)
    cases = {f.__name__: (writer(partial(f, count)), JSON_PEER if f is nightscout else CSV_PEER, count) for f in tables}
    cases |= {
        # Each five minutes give a reading and a heart rate.
        "apple": (writer(lambda: apple_health(args.apple_gb * 1e9)), XML_PEER, 2 * APPLE_READINGS),
        "zip-bomb": (write_zip_bomb, START_PEER, 0),
        "entity-bomb": (writer(entity_bomb), START_PEER, 0),
    }
    print("file             MB     events   CPU s  peak MB  CPU / peer  memory / peer  CPU / release")
    missed = False
    for name in args.only or cases:
        write, peer, expected = cases[name]
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / name)
            command = ("-m", "glycast", "import", path, "--timezone", ZONE.key)
            cpu_s, peak_mb, lines = measure(*command)
            peer_cpu_s, peer_mb, _ = measure("-c", peer, path)
            of_release = cpu_s / measure(*command, python=args.release)[0] if args.release and expected else math.nan
            events, size_mb = max(lines - 1, 0), path.stat().st_size / 1e6
        if name == "apple":
            is_short = peak_mb > MOST_APPLE_MB
        else:
            is_short = of_release > MOST_OF_RELEASE if expected else cpu_s > MOST_REFUSAL_S
        verdict = "WRONG COUNT" if events != expected else "SHORT" if is_short else ""
        missed |= bool(verdict)
        print(
            f"{name:12}{size_mb:7.0f}{events:11,}{cpu_s:8.1f}{peak_mb:9.0f}"
            f"{cpu_s / peer_cpu_s:12.1f}{peak_mb / peer_mb:15.1f}{of_release:15.2f}  {verdict}",
            flush=True,
        )
    return missed


if __name__ == "__main__":
    sys.exit(main())
