"""One person's training, as bytes that can travel to another process or machine that shares no files with this one."""

import pickle
import tempfile
import traceback
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.model.bundle import Bundle, save_bundle
from glycast_trainer.training import TrainOptions, train


class TaskResult(NamedTuple):
    """What a worker sends back: a bundle, or the reason why there is none."""

    bundle: Bundle | None
    problem: str
    log: list[str]


def pack(events: Sequence[Event], options: TrainOptions, population: Bundle | None) -> bytes:
    return zlib.compress(pickle.dumps((__version__, events, options, population)), 1)


def explain(error: Exception, log: list[str]) -> str:
    """One line for the summary. A fault of glycast's own also leaves its traceback in the log."""
    if isinstance(error, GlycastError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    log.append("".join(traceback.format_exception(error)))
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


def perform(task: bytes) -> TaskResult:
    log: list[str] = []
    try:
        version, events, options, population = pickle.loads(zlib.decompress(task))
        if version != __version__:
            raise GlycastError(f"the worker has glycast {__version__}, not {version}; install the same everywhere")
        with tempfile.TemporaryDirectory() as scratch:
            if population is not None:
                options = replace(options, population=Path(scratch) / "population")
                save_bundle(population, options.population)
            return TaskResult(train(events, options, log.append), "", log)
    except Exception as error:  # one person must not stop the others
        return TaskResult(None, explain(error, log), log)
