"""Diaries on disk, commands run in this process, and evaluations made once for all tests."""

import contextlib
import io
from functools import cache
from typing import NamedTuple

from glycast.cli import main
from glycast.domain.events import Event
from glycast.formats.diary import write_diary
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.evaluation.split import split_by_time
from glycast_trainer.evaluation.study import evaluate_person
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.training import TrainOptions
from support.models import UTC, person


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def glycast(*arguments):
    return run_command(*arguments, "--timezone", "UTC")


def run_command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.getvalue(), err.getvalue())


def saved(events, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        write_diary(events, file)
    return path


def series(values, every_min=5, start_min=0, kind="cgm"):
    """None is a missed reading."""
    times_s = (START_S + 60 * (start_min + every_min * k) for k in range(len(values)))
    return [Event(time_s, kind, float(value)) for time_s, value in zip(times_s, values, strict=True) if value]


def readings(values, every_min=5):
    return tabulate(series(values, every_min), UTC)


@cache
def study_of(sensor):
    split = split_by_time(person(sensor, 7 if sensor else 18), UTC)
    return evaluate_person(split, ["lm-lem"], TrainOptions(zone=UTC), lambda _: None)
