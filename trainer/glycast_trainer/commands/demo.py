"""glycast demo"""

import argparse
import shutil
import signal
import sys
import tempfile
import textwrap
from pathlib import Path

from glycast.domain.errors import GlycastError
from glycast.domain.units import MG_DL, glucose_unit
from glycast.domain.zones import find_zone
from glycast.gateway.clock import ManualClock
from glycast.model.bundle import save_bundle
from glycast.settings import PersonSettings
from glycast_trainer.demo.gateway import running_gateway
from glycast_trainer.demo.recording import DemoRecording, simulated_recording, split_recording
from glycast_trainer.demo.screens import screen_for
from glycast_trainer.demo.stream import stream
from glycast_trainer.demo.summary import summary_lines
from glycast_trainer.readers.sources import add_reader_options, load_events
from glycast_trainer.training import TrainOptions, train
from glycast_trainer.training.options import METHODS, whole_number

WATCHED_S, UNWATCHED_S = 60, 5
_AFTER_A_FILE = "So few days prove little: `glycast evaluate` tests on weeks. `glycast train` makes a bundle to keep."
_AFTER_A_SIMULATION = "A simulated person is easier to forecast than a real one. Try your own export: glycast demo FILE"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="your own exports or diaries (default: a simulated person)")
    add("--meter", action="store_true", help="the simulated person has a meter and no sensor")
    add("--method", choices=METHODS, default="ensemble", help="as for `glycast train`")
    add("--unit", default=MG_DL, help="show glucose in mg/dL or mmol/L")
    help_text = f"how long the stream takes (default: {WATCHED_S} on a terminal, else {UNWATCHED_S})"
    add("--seconds", type=whole_number(0, 86400), metavar="N", help=help_text)
    add_reader_options(parser)


def run(args: argparse.Namespace) -> int:
    unit, recording = glucose_unit(args.unit), _recording(args)
    seconds = args.seconds if args.seconds is not None else WATCHED_S if sys.stdout.isatty() else UNWATCHED_S
    print(f"{recording.label}. glycast is not a medical device.", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no health data stays in the folder below
    with tempfile.TemporaryDirectory(prefix="glycast-demo-") as folder:
        person = PersonSettings("demo", Path(folder, "bundle"), recording.zone, unit)
        _train(recording, args.method, Path(folder, "bundle"))
        _tell("3. Starting the gateway and its broker")
        clock = ManualClock(recording.live[0].time_s)
        with running_gateway(person, Path(folder, "state"), clock, f"{recording.label}, on a fast clock") as gateway:
            _tell(f"4. Streaming {_kept(recording)} through {gateway.broker.url}; Ctrl-C ends it")
            print(f"The live page is at {gateway.page_url} while this runs.", flush=True)
            screen = screen_for(recording, gateway.page_url)
            progress = stream(recording, gateway, person.name, seconds, screen.show)
            screen.finish(progress)
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for line in ("", *summary_lines(recording, progress, unit), _AFTER_A_FILE if args.files else _AFTER_A_SIMULATION):
        print(textwrap.fill(line, columns))
    return 0


def _recording(args: argparse.Namespace) -> DemoRecording:
    if not args.files:
        return simulated_recording(sensor=not args.meter)
    if args.meter:
        raise GlycastError("--meter is for the simulated person; leave it out with a file")
    return split_recording(load_events(args), "Your own data, replayed", find_zone(args.timezone))


def _train(recording: DemoRecording, method: str, destination: Path) -> None:
    _tell(f"1. Training {method} on all but {_kept(recording)}; a first run also compiles, and takes some minutes")
    try:
        bundle = train(recording.past, TrainOptions(method, recording.zone), lambda line: _tell(f"   {line}"))
    except GlycastError as error:
        raise GlycastError(f"with {_kept(recording)} kept for streaming: {error}") from None
    _tell(f"2. Exporting the bundle: {', '.join(f'{name}.onnx' for name in bundle.networks)}")
    save_bundle(bundle, destination)


def _kept(recording: DemoRecording) -> str:
    return "the last day" if recording.is_dense else "the last three days"


def _tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
