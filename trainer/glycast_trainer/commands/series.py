"""`glycast series`: fit the HCNN to any evenly sampled series, and print how it goes on."""

import argparse
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from glycast.domain.errors import GlycastError
from glycast_trainer.models.hcnn import Hcnn, fit_hcnn, largest_exponent
from glycast_trainer.models.hcnn.fitting import MAX_SAMPLES, RECIPES
from glycast_trainer.readers.series.grid import Series
from glycast_trainer.readers.series.reading import read_series

MAX_AHEAD = 200_000
EXPONENT_SAMPLES = 3000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="one number a line, or CSV; an empty cell is a gap")
    parser.add_argument("--column", help="its name, or its number from 1 (default: the only column of numbers)")
    parser.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="for dates that could be read either way")
    parser.add_argument("--ahead", type=int, metavar="N", help="samples to predict (default: as many as were learnt)")
    parser.add_argument("--last", type=int, default=MAX_SAMPLES, metavar="N", help="learn only the last N samples")
    parser.add_argument("--period", type=float, metavar="SAMPLES", help="of the rhythm (default: from the spectrum)")
    parser.add_argument("--lag", type=int, help="samples between inputs (default: from the autocorrelation)")
    parser.add_argument("--dimension", type=int, help="number of inputs (default: from the correlation integral)")
    parser.add_argument("--led-by", choices=list(RECIPES), help="inputs for chaos, generators for a steady rhythm")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--onnx", type=Path, metavar="FILE", help="also write the network there")


def _label(series: Series, ahead: int) -> str:
    position = series.last + ahead * series.step
    if not series.is_dated:
        return f"{position:.15g}"
    try:
        moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=round(1000 * position))
    except OverflowError:
        raise GlycastError("that many samples run past the year 9999; lower --ahead") from None
    text = moment.replace(tzinfo=None).isoformat(timespec="milliseconds" if series.step % 1 else "seconds")
    return text + "Z" * series.has_offset


def _describe(model: Hcnn, prediction: np.ndarray) -> None:
    network, known = model.network, model.series
    inputs, history = network.layout.inputs, network.history
    fits = model.one_step(), model.free_run(len(known))
    errors = [np.sqrt(np.nanmean((fit - known)[history:] ** 2)) for fit in fits]
    lines = [
        f"{len(known):,} samples, {np.isnan(known).sum():,} missing; standard deviation {np.nanstd(known):.4g}",
        f"{inputs} inputs, lag {network.lag}, period {model.period:.5g} samples; led by its {model.led_by}",
        f"RMSE on the samples learnt: {errors[0]:.4g} one step ahead, {errors[1]:.4g} running free",
    ]
    for name, values in (("series", known), ("prediction", prediction)):
        with suppress(GlycastError):  # too short, or with gaps
            exponent = largest_exponent(values[-EXPONENT_SAMPLES:], inputs, network.lag)
            lines.append(f"largest Lyapunov exponent of the {name}: {exponent:.4f} a sample")
    print(*lines, sep="\n", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    if args.ahead is not None and not 1 <= args.ahead <= MAX_AHEAD:
        raise GlycastError(f"--ahead must be between 1 and {MAX_AHEAD:,}")
    if not 1 <= args.last <= MAX_SAMPLES:
        raise GlycastError(f"--last must be between 1 and {MAX_SAMPLES:,}")
    if args.onnx and args.onnx.exists() and args.onnx.samefile(args.file):
        raise GlycastError("--onnx names the series itself; choose another file")
    if args.onnx and not args.onnx.parent.is_dir():
        raise GlycastError(f"there is no folder {args.onnx.parent} for --onnx")
    series = read_series(args.file, args.column, args.date_order)
    if len(series.values) > args.last:
        print(f"learning the last {args.last:,} of {len(series.values):,} samples", file=sys.stderr)
    choices = {name: getattr(args, name) for name in ("lag", "dimension", "period", "led_by", "seed")}
    model = fit_hcnn(series.values[-args.last :], **choices)
    prediction = model.predict(args.ahead or len(model.series))
    _describe(model, prediction)
    if args.onnx:
        from glycast_trainer.models.hcnn.export import to_onnx

        args.onnx.write_bytes(to_onnx(model))
    rows = [f"{_label(series, ahead)},{value:.10g}" for ahead, value in enumerate(prediction, 1)]
    print("time,value" if series.is_dated else "sample,value", *rows, sep="\n")
    return 0
