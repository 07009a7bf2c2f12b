"""Reads, trains and saves each member of a cohort. A bundle that is already up to date is kept."""

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path

from glycast import __version__
from glycast.errors import GlycastError
from glycast.model.bundle import check_destination, load_bundle, population_path, save_bundle
from glycast_trainer.cohort.roster import Member
from glycast_trainer.cohort.summary import Outcome, check_summary_path, write_summary
from glycast_trainer.cohort.task import explain, pack
from glycast_trainer.cohort.workers import Workers
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.sources import read_events
from glycast_trainer.training import TrainOptions

_FINGERPRINT = "cohort_fingerprint"  # in the manifest, so that it is written in one step with the bundle
_READING = threading.Lock()  # threads would read no faster, and each would hold a whole export


class Batch:
    def __init__(self, out: Path, reading: ReadOptions, training: TrainOptions) -> None:
        self._out, self._reading, self._training = out, reading, training
        self.summary_path = out / "summary.csv"
        check_summary_path(self.summary_path)
        self._population = load_bundle(training.population) if training.population else None
        self._start_digest = (self._population or load_bundle(population_path())).digest

    def run(self, members: Sequence[Member], workers: Workers, tell: Callable[[Outcome], None]) -> list[Outcome]:
        """The summary is rewritten after each person, so it is true whenever the run stops."""
        self._out.mkdir(mode=0o700, parents=True, exist_ok=True)
        (self._out / "logs").mkdir(mode=0o700, exist_ok=True)
        outcomes = {member.name: Outcome(member.name, "waiting") for member in members}
        write_summary(outcomes.values(), self.summary_path)
        threads = ThreadPoolExecutor(workers.size)
        try:
            for future in as_completed([threads.submit(self._attempt, member, workers) for member in members]):
                outcome = future.result()
                outcomes[outcome.person] = outcome
                write_summary(outcomes.values(), self.summary_path)
                tell(outcome)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return list(outcomes.values())

    def _attempt(self, member: Member, workers: Workers) -> Outcome:
        log: list[str] = []
        try:
            outcome = self._train(member, workers, log)
        except Exception as error:  # one person must not stop the others
            outcome = Outcome(member.name, "failed", problem=explain(error, log))
        if outcome.status != "kept":
            text = "".join(f"{line}\n" for line in (*log, outcome.problem) if line)
            with contextlib.suppress(OSError):
                (self._out / "logs" / f"{member.name}.log").write_text(text, "utf-8", "backslashreplace")
        return outcome

    def _train(self, member: Member, workers: Workers, log: list[str]) -> Outcome:
        started_s, folder = time.monotonic(), self._out / "bundles" / member.name
        reading = replace(self._reading, zone=member.zone, zone_is_given=True) if member.zone else self._reading
        training = replace(self._training, zone=reading.zone, population=None)
        fingerprint = member.fingerprint(repr((__version__, reading, training, self._start_digest)))
        with contextlib.suppress(GlycastError):
            if (manifest := load_bundle(folder).manifest).get(_FINGERPRINT) == fingerprint:
                return Outcome(member.name, "kept", manifest)
        check_destination(folder)
        with _READING:
            events = read_events([str(path.absolute()) for path in member.sources], reading, log.append)
        bundle, problem, lines = workers.run(pack(events, training, self._population))
        log += lines
        if bundle is None:
            raise GlycastError(problem)
        save_bundle(replace(bundle, manifest={**bundle.manifest, _FINGERPRINT: fingerprint}), folder)
        return Outcome(member.name, "trained", bundle.manifest, round(time.monotonic() - started_s, 1))
