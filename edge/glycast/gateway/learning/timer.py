"""Runs `glycast learn` for each person when it is due, one at a time, and keeps each last result at hand."""

import importlib.util
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from glycast.core.payloads import LearningRound, Problem
from glycast.domain.extras import TRAINER_PACKAGES
from glycast.domain.times import DAY_S, format_time
from glycast.gateway.learning.process import available_memory_mb, run_in_background
from glycast.gateway.learning.rounds import RoundResult, bundle_in_use, configured_bundle_id, last_round, save_round
from glycast.settings import PersonSettings, Settings

# These are real seconds, even in the demo. The first round waits, so that restarts do not keep a Pi training.
FIRST_ROUND_AFTER_S = 3600.0
LOOK_EVERY_S = 10.0
_RETRY_S = DAY_S  # after a round that failed or had too few days

log = logging.getLogger(__name__)


def is_trainer_installed() -> bool:
    # The daemon hides SciPy from itself to save memory, so that one cannot be looked for. The others bring it along.
    return all(importlib.util.find_spec(package) for package in TRAINER_PACKAGES - {"scipy"})


class LearningTimer:
    """It works on its own thread, and replaces `people` and `rounds` whole for the gateway's loop to read."""

    def __init__(self, settings: Settings, now_s: Callable[[], float]) -> None:
        self._settings, self._now_s = settings, now_s
        self.people: list[PersonSettings] = []  # each with the bundle that is now to be used as `model`
        self.rounds: dict[str, LearningRound] = {}  # each person's last round, also if it was run by hand
        self._results: dict[str, RoundResult] = {}
        self._configured_ids: dict[str, str] = {}
        self._unsaved: dict[str, RoundResult] = {}  # failures that the disk had no room for
        self.is_paused = False  # a round reads the settings file for itself, and would fail on a mistake in it
        self._stopping, self._reading = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run, name="glycast-learning", daemon=True)
        self._read_results()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def follow(self, settings: Settings) -> None:
        self._settings = settings
        self._read_results(is_new=True)

    def problems(self) -> Iterator[Problem]:
        for person, last in self.rounds.items():
            if last["outcome"] == "failed" and self._settings.learning.enabled:
                yield Problem(source="learning", person=person, message=last["message"])

    def _run(self) -> None:
        waited_s = 0.0
        while not self._stopping.wait(LOOK_EVERY_S):
            waited_s += LOOK_EVERY_S
            self._read_results()
            if self._settings.learning.enabled and not self.is_paused and waited_s >= FIRST_ROUND_AFTER_S:
                due = [person for person in self._settings.people.values() if self._is_due(person.name)]
                if due and is_trainer_installed():
                    self._learn(due[0])
                    self._read_results()

    def _read_results(self, is_new: bool = False) -> None:
        with self._reading:
            self._read_rounds(is_new or not self.people)

    def _read_rounds(self, is_new: bool) -> None:
        state, people = self._settings.state, self._settings.people
        results = {}
        for name in people:
            if result := max(filter(None, (last_round(state, name), self._unsaved.get(name))), default=None):
                results[name] = result
        configured_ids = {name: configured_bundle_id(people[name]) for name in results}
        if not is_new and (results, configured_ids) == (self._results, self._configured_ids):
            return
        self._results, self._configured_ids = results, configured_ids
        self.people = [replace(person, model=bundle_in_use(state, person)) for person in people.values()]
        self.rounds = {
            name: LearningRound(time=format_time(result.time_s // 1), outcome=result.outcome, message=result.message)
            for name, result in results.items()
        }

    def _is_due(self, person: str) -> bool:
        if (result := self._results.get(person)) is None:
            return True
        pause_s = _RETRY_S if result.outcome in ("failed", "waiting") else self._settings.learning.every_days * DAY_S
        # With abs(), a round that a wrong clock dated in the future does not hold learning up for ever.
        return abs(self._now_s() - result.time_s) >= pause_s

    def _learn(self, person: PersonSettings) -> None:
        limit_mb, available_mb = self._settings.learning.memory_mb, available_memory_mb()
        if available_mb is not None and available_mb < limit_mb:
            failure = (
                f"it may take {limit_mb:.0f} MB of memory, and {available_mb:.0f} are free; "
                "train on another machine, and set learning.enabled = false"
            )
        else:
            log.info("%s: a round of learning begins", person.name)
            failure = run_in_background(self._command(person), _child_environment(), limit_mb, self._stopping)
        if failure:
            result = RoundResult(self._now_s(), "failed", f"Learning failed, and the model is unchanged: {failure}")
            try:
                save_round(self._settings.state, person.name, result)
            except OSError:
                self._unsaved[person.name] = result

    def _command(self, person: PersonSettings) -> list[str]:
        # With `=`, a value is never taken for a flag.
        command = [sys.executable, "-m", "glycast", "learn"]
        command += [f"--state={self._settings.state}", f"--person={person.name}"]
        if self._settings.file:
            command.append(f"--config={self._settings.file}")
        if person.model:
            command.append(f"--model={person.model}")
        return command


def _child_environment() -> dict[str, str]:
    """Without the variables by which systemd would take the child for the gateway itself."""
    return {name: value for name, value in os.environ.items() if name not in ("NOTIFY_SOCKET", "WATCHDOG_USEC")}
