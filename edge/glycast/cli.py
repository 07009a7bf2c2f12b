"""The command line. A command's module is imported only when it is asked for, so the gateway stays small."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.domain.extras import TRAINER_PACKAGES

# Each module has add_arguments(parser) and run(args) -> exit status.
COMMANDS = {
    "setup": ("glycast.commands.setup", "from a few questions to a first reading and a phone that rings"),
    "demo": ("glycast_trainer.commands.demo", "the whole path, on a simulated person or on your own file"),
    "import": ("glycast_trainer.commands.import_", "print exports from devices and apps as one diary"),
    "train": ("glycast_trainer.commands.train", "fit one person's model and write a bundle"),
    "evaluate": ("glycast_trainer.commands.evaluate", "compare methods on your data and write a report"),
    "run": ("glycast.commands.run", "the gateway: forecasts and alerts over MQTT"),
    "replay": ("glycast.commands.replay", "print what the gateway would have published"),
    "log": ("glycast.commands.log", "send a reading, dose, meal or exercise to the gateway"),
    "watch": ("glycast.commands.watch", "follow forecasts and alerts in a terminal"),
    "snooze": ("glycast.commands.snooze", "quieten one kind of alert for a while"),
    "sensor-off": ("glycast.commands.sensor_off", "say that no sensor is worn for now"),
    "what-if": ("glycast.commands.what_if", "ask how a meal, dose or exercise would move the forecast"),
    "export": ("glycast.commands.export", "print the gateway's stored events as a diary"),
    "backup": ("glycast.commands.backup", "write one private file with all that a new gateway needs"),
    "restore": ("glycast.commands.restore", "bring back a backup, or put a diary into the gateway's journal"),
    "learn": ("glycast_trainer.commands.learn", "learn from the gateway's journal, and keep the model if it is better"),
    "test-alert": ("glycast.commands.test_alert", "ring your phones by the way that a real alert takes"),
    "doctor": ("glycast.commands.doctor", "check the bundle, broker, clock, disk, feeds and phones"),
    "cohort": ("glycast_trainer.commands.cohort", "train a folder of people in parallel"),
    "series": ("glycast_trainer.commands.series", "fit the HCNN to any evenly sampled series and run it on"),
    "population": ("glycast_trainer.commands.population", "rebuild the population model from many diaries"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="glycast", description="A personal glucose forecaster.")
    parser.add_argument("--version", action="version", version=f"glycast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if argv and argv[0] == name:
            module = importlib.import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        status = int(args.run_command(args))
        sys.stdout.flush()
        return status
    except GlycastError as error:
        problem = str(error)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in TRAINER_PACKAGES:
            raise
        problem = f"this needs {error.name}; install glycast with its trainer: pip install '.[train]'"
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except KeyboardInterrupt:
        return 130
    print(f"glycast: {problem}", file=sys.stderr)
    return 1
