"""What the gateway's benchmarks share. The broker and the daemon are started as the tests start them."""

import argparse
import hashlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

PROJECT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(PROJECT / "tests"))

from glycast.formats.diary import write_diary  # noqa: E402
from glycast_trainer.demo.simulation import simulate  # noqa: E402
from support.broker import MOSQUITTO, Broker, free_port, running_broker, wait_until  # noqa: E402
from support.faults import fault_run  # noqa: E402
from support.gateways import GatewayProcess, ending_now  # noqa: E402
from support.push_servers import NtfyStandIn  # noqa: E402
from support.uploading import PhoneApp, upload_table  # noqa: E402
from support.vendor_clouds import FakeShare, running_cloud  # noqa: E402

__all__ = [
    "Broker",
    "FakeShare",
    "NtfyStandIn",
    "PhoneApp",
    "ending_now",
    "fault_run",
    "free_port",
    "running_cloud",
    "upload_table",
    "wait_until",
]

BUNDLES = PROJECT / "build" / "benchmark-bundles"
TRAINING_DAYS = 43


class Version(NamedTuple):
    """One installation of glycast to be measured, and the bundle that it runs."""

    name: str
    python: Path
    model: Path | None

    def daemon(
        self, folder: Path, broker: Broker | int, people: Iterable[str] = ("me",), tables: str = ""
    ) -> GatewayProcess:
        """`broker` is a running one, or the port for the gateway's embedded one."""
        model = f"model = {json.dumps(str(self.model.absolute()))}\n" if self.model else ""
        folder.mkdir(exist_ok=True)
        (folder / "glycast.toml").write_text("".join(f"[people.{name}]\n{model}" for name in people) + tables)
        place = ("--port", broker) if isinstance(broker, int) else ("--broker", broker.url)
        flags = (*place, "--state", folder / "state", "--config", folder / "glycast.toml")
        return GatewayProcess(*flags, program=[self.python, "-m", "glycast"])


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--model", type=Path, help="a bundle (default: the population model)")
    return parser


def comparing_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=Path, help="another version: its Python, or its checkout with a .venv")
    models = parser.add_mutually_exclusive_group()
    models.add_argument("--population", action="store_true", help="run the population model")
    models.add_argument(
        "--model", type=Path, help=f"a bundle (default: each version trains its default ensemble, kept in {BUNDLES})"
    )
    return parser


def versions(args: argparse.Namespace) -> list[Version]:
    """This version, and then the one to compare it with, if any."""
    pythons = {"this": Path(sys.executable)}
    if args.against:
        pythons["other"] = (args.against / ".venv/bin/python" if args.against.is_dir() else args.against).absolute()
    return [
        Version(name, python, None if args.population else args.model or _trained_bundle(python))
        for name, python in pythons.items()
    ]


def _trained_bundle(python: Path) -> Path:
    bundle = BUNDLES / hashlib.sha256(bytes(python)).hexdigest()[:8]
    if not bundle.exists():
        BUNDLES.mkdir(parents=True, exist_ok=True)
        with (BUNDLES / "diary.csv").open("w") as file:
            write_diary(simulate(TRAINING_DAYS), file)
        command = [python, "-m", "glycast", "train", BUNDLES / "diary.csv", "--timezone", "UTC", "--out", bundle]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return bundle


@contextmanager
def scratch() -> Iterator[Path]:
    """Set TMPDIR to time another disk."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def mosquitto() -> Iterator[tuple[Path, Broker]]:
    if not MOSQUITTO:
        sys.exit("this benchmark needs Mosquitto")
    with scratch() as folder, running_broker(folder, extra="allow_anonymous true\nmax_queued_messages 30000") as broker:
        yield folder, broker


def cpu_s(gateway: GatewayProcess) -> float:
    return sum(psutil.Process(gateway.process.pid).cpu_times()[:4])


def resident_mb(gateway: GatewayProcess) -> float:
    """Of the daemon and all its children."""
    process = psutil.Process(gateway.process.pid)
    return sum(each.memory_info().rss for each in (process, *process.children(recursive=True))) / 1e6


def median_and_p99_ms(seconds: list[float]) -> tuple[float, float]:
    median, p99 = np.percentile(seconds, [50, 99]) * 1000
    return float(median), float(p99)
