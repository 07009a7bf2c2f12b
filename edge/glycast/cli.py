"""The command line. A command's module is imported only when it is asked for, so the gateway stays small."""

import argparse
import glob
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.domain.extras import TRAINER_PACKAGES

_EDGE, _TRAINER = "glycast.commands", "glycast_trainer.commands"
# Each command has its module and its summary. The module has add_arguments(parser) and run(args) -> exit status.
_GROUPS = {
    "Getting started": {
        "setup": (f"{_EDGE}.setup", "answer a few questions, and hear your phone ring"),
        "run": (f"{_EDGE}.run", "start the gateway, which watches glucose and sends alerts"),
        "test-alert": (f"{_EDGE}.test_alert", "ring your phones by the way that a real alert takes"),
        "followers": (f"{_EDGE}.followers", "show how Nightguard, LoopFollow or a watch can follow"),
        "doctor": (f"{_EDGE}.doctor", "check that everything works, and say what to mend"),
        "demo": (f"{_TRAINER}.demo", "see it work on a simulated person, or on your own file"),
    },
    "Every day": {
        "log": (f"{_EDGE}.log", "record a reading, dose, meal or exercise"),
        "watch": (f"{_EDGE}.watch", "follow forecasts and alerts in this terminal"),
        "what-if": (f"{_EDGE}.what_if", "ask how a meal, dose or exercise would move the forecast"),
        "snooze": (f"{_EDGE}.snooze", "quieten one kind of alert for a while"),
        "sensor-off": (f"{_EDGE}.sensor_off", "say that no sensor is worn for now"),
    },
    "Looking back": {
        "history": (f"{_EDGE}.history", "print what rang, why, and who answered"),
        "report": (f"{_EDGE}.report", "sum up your glucose for the clinic, on two sheets at most"),
    },
    "Keeping your data": {
        "backup": (f"{_EDGE}.backup", "write one private file with all that a new gateway needs"),
        "restore": (f"{_EDGE}.restore", "bring back a backup, or add a diary to the gateway"),
        "export": (f"{_EDGE}.export", "print all that the gateway has stored, as a diary"),
    },
    "Teaching it from your past": {
        "import": (f"{_TRAINER}.import_", "print exports from devices and apps as one diary"),
        "evaluate": (f"{_TRAINER}.evaluate", "find out how well it would have done on your data"),
        "train": (f"{_TRAINER}.train", "make your own model from your exports"),
        "learn": (f"{_TRAINER}.learn", "improve the model from what the gateway has stored"),
    },
    "For programmers and researchers": {
        "replay": (f"{_EDGE}.replay", "print what the gateway would have published"),
        "schema": (f"{_EDGE}.schema", "print the MQTT topics and their payloads, as an AsyncAPI document"),
        "cohort": (f"{_TRAINER}.cohort", "train a folder of people in parallel"),
        "population": (f"{_TRAINER}.population", "rebuild the population model from many diaries"),
        "series": (f"{_TRAINER}.series", "fit the HCNN to any evenly sampled series and run it on"),
    },
}
COMMANDS = {name: command for group in _GROUPS.values() for name, command in group.items()}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def _overview() -> str:
    lines = ["A personal glucose forecaster. For more on one command: glycast COMMAND --help"]
    for title, group in _GROUPS.items():
        lines += ["", f"{title}:", *(f"    {name:<12}{summary}" for name, (_, summary) in group.items())]
    return "\n".join(lines)


def _typed_arguments() -> list[str]:
    """Windows' shells leave a pattern such as *.csv to the program."""
    if os.name != "nt":
        return sys.argv[1:]
    arguments = []
    for word in sys.argv[1:]:
        matches = sorted(glob.glob(word)) if "*" in word else []  # noqa: PTH207
        arguments += matches or [word]
    return arguments


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="glycast", description=_overview(), formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.usage = "glycast COMMAND ..."
    parser.add_argument("--version", action="version", version=f"glycast {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="glycast", help=argparse.SUPPRESS
    )
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, description=summary[0].upper() + summary[1:] + ".")
        if argv and argv[0] == name:
            module = importlib.import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # a sign that the system's code page lacks must not end a command
    try:
        args = _parse(_typed_arguments() if argv is None else argv)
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
