"""The page as a whole, and its file."""

import os
from html import escape
from importlib.resources import files
from pathlib import Path

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast_trainer.evaluation.study import Evaluation
from glycast_trainer.evaluation.tables import score_tables
from glycast_trainer.report import data, days, learned, lows, misses
from glycast_trainer.report.markup import day_name, paragraph, table

_START = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="glycast'
_TERMS = (
    "The typical miss is the root mean square error, RMSE; MAE is the plain mean miss. gMSE is the mean squared miss, "
    "weighed more where it hides a low or a high. Explained is the share of variance explained, against always "
    "guessing your average. Clarke and Parkes are two error grids."
)


def render(study: Evaluation, unit: str) -> str:
    split = study.split
    start, first, last = (
        day_name(60 * time_min, split.zone) for time_min in (split.past.time_min[0], *split.test.time_min[[0, -1]])
    )
    figures = "".join(table(grid, study.method) for grid in score_tables(study, unit))
    body = [
        "<header><h1>How well glycast forecasts your glucose</h1>",
        paragraph(
            f"Your diary starts on {start}. The days from {first} to {last} were kept aside, and then played to the "
            "model one event at a time, just as the gateway would have seen them."
        ),
        "</header>",
        misses.verdict(study, unit),
        days.sample_days(study, unit),
        learned.band_growth(study, unit),
        lows.warnings(study, unit),
        lows.day_ahead(study, unit),
        learned.responses(study, unit),
        misses.error_grid(study, unit),
        data.diary(study),
        '<section id="figures"><details><summary>All the figures</summary>',
        f"{paragraph(_TERMS)}{figures}</details></section>",
        "<footer>glycast is not a medical device. It never recommends a dose, and does not replace your sensor's "
        "alarms or your meter. This file holds your health data and loads nothing from the internet. "
        f"Made by glycast {__version__}, method {escape(study.method)}, times in {escape(split.zone.key)}.</footer>",
    ]
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        f'{_START} {__version__}">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        f"<title>Your glycast report</title>\n<style>\n{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + "\n</main></body></html>\n"
    )


def check_report_path(path: Path) -> None:
    """Check, before the slow evaluation, that the folder exists and that only an earlier report would be replaced."""
    if path.is_dir() or not path.parent.is_dir():
        raise GlycastError(f"cannot write a report at {path}; give --report a file name in a folder that exists")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise GlycastError(f"no permission to write {path}; choose another place with --report")
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_START)) not in (_START, ""):
                raise GlycastError(f"{path} exists and is not a glycast report; choose another name with --report")


def write_report(study: Evaluation, unit: str, path: Path) -> None:
    page = render(study, unit)
    if not path.exists():
        path.touch(mode=0o600)  # only the owner may read it, since it holds health data
    path.write_text(page, encoding="utf-8")
