"""Reads, trains and saves each member of a cohort. A bundle that is already up to date is kept."""

import argparse
import contextlib
import io
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path

from glycast import __version__
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.model.bundle import check_destination, load_bundle, population_path, save_bundle
from glycast_trainer.cohort.roster import Member
from glycast_trainer.cohort.summary import MemberOutcome, check_summary_path, write_summary
from glycast_trainer.cohort.task import explain, pack
from glycast_trainer.cohort.workers import Workers
from glycast_trainer.readers.sources import load_events, read_options
from glycast_trainer.training.options import training_options

_FINGERPRINT = "cohort_fingerprint"  # in the manifest, so that it is written in one step with the bundle
_READING = threading.Lock()  # threads would read no faster, and each would hold a whole export


class CohortRun:
    """One run of `glycast cohort`: it owns the output folder, with its bundles, logs and summary."""

    def __init__(self, out: Path, args: argparse.Namespace) -> None:
        """`args` holds the options of `glycast train`."""
        self._out, self._args, self._training = out, args, training_options(args, args.method)
        self._reading = read_options(args)
        self.summary_path = out / "summary.csv"
        check_summary_path(self.summary_path)
        self._population = load_bundle(args.population) if args.population else None
        self._start_digest = (self._population or load_bundle(population_path())).digest

    def run(
        self, members: Sequence[Member], workers: Workers, tell: Callable[[MemberOutcome], None]
    ) -> list[MemberOutcome]:
        """The summary is rewritten after each person, so it is true whenever the run stops."""
        self._out.mkdir(mode=0o700, parents=True, exist_ok=True)
        (self._out / "logs").mkdir(mode=0o700, exist_ok=True)
        outcomes = {member.name: MemberOutcome(member.name, "waiting") for member in members}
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

    def _attempt(self, member: Member, workers: Workers) -> MemberOutcome:
        log: list[str] = []
        try:
            outcome = self._train(member, workers, log)
        except Exception as error:  # one person must not stop the others
            outcome = MemberOutcome(member.name, "failed", problem=explain(error, log))
        if outcome.status != "kept":
            text = "".join(f"{line}\n" for line in (*log, outcome.problem) if line)
            with contextlib.suppress(OSError):
                (self._out / "logs" / f"{member.name}.log").write_text(text, "utf-8", "backslashreplace")
        return outcome

    def _read(self, member: Member, log: list[str]) -> list[Event]:
        """Reads the person's files as `glycast train` would. The readers' warnings go to the person's log."""
        timezone = member.zone.key if member.zone else self._args.timezone
        own = {"files": [path.absolute() for path in member.sources], "timezone": timezone}
        with _READING, contextlib.redirect_stderr(io.StringIO()) as told:
            try:
                return load_events(argparse.Namespace(**(vars(self._args) | own)))
            finally:
                log += told.getvalue().splitlines()

    def _train(self, member: Member, workers: Workers, log: list[str]) -> MemberOutcome:
        started_s, folder = time.monotonic(), self._out / "bundles" / member.name
        reading = replace(self._reading, zone=member.zone, zone_is_given=True) if member.zone else self._reading
        training = replace(self._training, zone=reading.zone, population=None)
        fingerprint = member.fingerprint(repr((__version__, reading, training, self._start_digest)))
        with contextlib.suppress(GlycastError):
            if (manifest := load_bundle(folder).manifest).get(_FINGERPRINT) == fingerprint:
                return MemberOutcome(member.name, "kept", manifest)
        check_destination(folder)
        events = self._read(member, log)
        bundle, problem, lines = workers.run(pack(events, training, self._population))
        log += lines
        if bundle is None:
            raise GlycastError(problem)
        save_bundle(replace(bundle, manifest={**bundle.manifest, _FINGERPRINT: fingerprint}), folder)
        return MemberOutcome(member.name, "trained", bundle.manifest, round(time.monotonic() - started_s, 1))
