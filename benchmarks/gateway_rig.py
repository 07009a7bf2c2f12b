"""What the gateway's benchmarks share. The broker and the daemon are started as the tests start them."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.broker import MOSQUITTO, Broker, running_broker, wait_until
from support.faults import fault_run
from support.gateways import GatewayProcess, ending_now
from support.listener import Listener

__all__ = ["GatewayProcess", "Listener", "ending_now", "fault_run", "wait_until"]


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--model", type=Path, help="a bundle (default: the population model)")
    return parser


@contextmanager
def scratch() -> Iterator[Path]:
    """Set TMPDIR to time another disk."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def mosquitto() -> Iterator[tuple[Path, Broker]]:
    if not MOSQUITTO:
        sys.exit("this benchmark needs Mosquitto")
    with scratch() as folder, running_broker(folder) as broker:
        yield folder, broker


def daemon(folder: Path, broker: Broker, model: Path | None) -> GatewayProcess:
    return GatewayProcess("--broker", broker.url, "--state", folder / "state", *(["--model", model] if model else []))


def median_and_p99_ms(seconds: list[float]) -> tuple[float, float]:
    median, p99 = np.percentile(seconds, [50, 99]) * 1000
    return float(median), float(p99)
