"""Each person's model: loaded once for all who share it, and loaded again when its folder changes."""

import contextlib
import hashlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from glycast import __version__
from glycast.core.store import CHECKPOINT_FORM
from glycast.core.timeline import Model
from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.domain.zones import find_zone
from glycast.model import kernels
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings

_FOLDERS_A_POLL = 10
_COMPILING = "compiling the model for this machine, which can take some minutes; until then only measured alerts ring"
_TRIAL_S = 1_700_000_000.0


def load_model(path: Path | None, zone: ZoneInfo | None) -> Model:
    """The bundle at `path`, or the population's, compiled and tried out."""
    bundle = load_bundle(path or population_path())
    forecaster = Forecaster(bundle, zone or find_zone(bundle.manifest.get("timezone")))
    # If numba has to compile in this process, it does so now, and not while a reading waits.
    state, meal = forecaster.start(_TRIAL_S), Event(_TRIAL_S, "carbs", 10.0)
    forecaster.observe(state, meal)
    forecaster.observe(state, Event(_TRIAL_S, "cgm", 120.0))
    forecaster.what_if(state, _TRIAL_S, [meal])
    forecaster.forecast(state, _TRIAL_S + 600).low_risk(70.0, 30.0)
    forecaster.outlook(state, _TRIAL_S)
    layout = hashlib.sha256(str(forecaster.layout.dtype).encode()).hexdigest()[:12]
    return Model(forecaster, f"{__version__} {layout} form-{CHECKPOINT_FORM} {forecaster.zone} {bundle.digest}")


def with_therapy(model: Model, therapy: Therapy) -> Model:
    """One person's view of a shared model. Its fingerprint includes their therapy, on which checkpoints depend."""
    if not therapy:
        return model
    return Model(model.forecaster.with_therapy(therapy), f"{model.fingerprint} {therapy.known()}")


@dataclass(slots=True)
class ModelSlot:
    """One bundle's folder and time zone, the people who use them, and the model now loaded for them."""

    path: Path | None
    zone: ZoneInfo | None
    people: list[str] = field(default_factory=list)
    model: Model | None = None
    problem: str = ""
    contents: object = None  # the folder's files, sizes and times when it was last loaded


class Models:
    """The models of a gateway's people. After the start, all loading is done in the background."""

    def __init__(self, people: Iterable[PersonSettings], strict: bool, wait_for_compiler: bool = True) -> None:
        """Unless strict, a damaged or missing bundle gives way to the population model: alerts matter more.

        Unless `wait_for_compiler`, slots have no model until the kernels are compiled and `poll` has loaded one.
        """
        slots: dict[object, ModelSlot] = {}
        self.of: dict[str, ModelSlot] = {}
        for person in people:
            slot = self.of[person.name] = slots.setdefault(
                (person.model, person.zone), ModelSlot(person.model, person.zone)
            )
            slot.people.append(person.name)
        self.slots = list(slots.values())
        self._to_poll = deque(slot for slot in self.slots if slot.path)
        self._loading: tuple[ModelSlot, Future[tuple[Model | None, str]]] | None = None
        self._waiting: deque[ModelSlot] = deque()  # for their first model
        can_load_now = wait_for_compiler or kernels.LIBRARY.load_if_built()
        for slot in self.slots:
            slot.contents = _contents(slot.path)
            must_load = slot.path is not None and strict
            if can_load_now:
                slot.model, slot.problem = _load_or_stand_in(slot, must_load)
                continue
            if slot.path and must_load:
                load_bundle(slot.path)  # a wrong path or a damaged file is still told at once
            slot.problem = _COMPILING
            self._waiting.append(slot)
        self._load_next_waiting()

    def follow(self, people: Iterable[PersonSettings]) -> None:
        """A person with another bundle or time zone keeps the old model until `poll` has loaded the new one."""
        for person in people:
            old = self.of[person.name]
            if (old.path, old.zone) != (person.model, person.zone):
                old.people.remove(person.name)
                self.of[person.name] = ModelSlot(
                    person.model, person.zone, [person.name], old.model, old.problem, contents="not loaded"
                )
                self.slots = [slot for slot in (*self.slots, self.of[person.name]) if slot.people]
                self._to_poll = deque(self.slots)

    def poll(self) -> ModelSlot | None:
        """Look at a few folders. Returns a slot that has just taken up a new bundle."""
        if self._loading:
            return self._finish_loading(*self._loading) if self._loading[1].done() else None
        for _ in range(min(_FOLDERS_A_POLL, len(self._to_poll))):
            self._to_poll.rotate()
            slot = self._to_poll[0]
            if (contents := _contents(slot.path)) != slot.contents:
                slot.contents = contents
                self._start_loading(slot, lambda slot: (load_model(slot.path, slot.zone), ""))
                break
        return None

    def _load_next_waiting(self) -> None:
        if self._waiting:
            self._start_loading(self._waiting.popleft(), lambda slot: _load_or_stand_in(slot, must_load=False))

    def _start_loading(self, slot: ModelSlot, load: Callable[[ModelSlot], tuple[Model | None, str]]) -> None:
        loading: Future[tuple[Model | None, str]] = Future()

        def work() -> None:
            try:
                loading.set_result(load(slot))
            except Exception as error:
                loading.set_exception(error)

        # A daemon thread, so that stopping the gateway does not wait for the compiler.
        threading.Thread(target=work, name="glycast-models", daemon=True).start()
        self._loading = slot, loading

    def _finish_loading(self, slot: ModelSlot, loading: Future[tuple[Model | None, str]]) -> ModelSlot | None:
        self._loading = None
        self._load_next_waiting()
        if error := loading.exception():
            slot.problem = f"the new bundle is refused, and the old one goes on: {error}"
            return None
        old, (slot.model, slot.problem) = slot.model, loading.result()
        return None if old and slot.model and old.fingerprint == slot.model.fingerprint else slot


def _load_or_stand_in(slot: ModelSlot, must_load: bool) -> tuple[Model | None, str]:
    """The best model that can be had, and what is wrong."""
    try:
        return load_model(slot.path, slot.zone), ""
    except Exception as error:
        if must_load and isinstance(error, GlycastError):
            raise
        if slot.path:
            with contextlib.suppress(Exception):
                return load_model(None, slot.zone), f"{error}; the population model stands in"
        return None, f"{error}; only measured alerts can ring"


def _contents(folder: Path | None) -> object:
    try:
        files = {entry.name: entry.stat() for entry in os.scandir(folder)} if folder else {}
    except OSError:
        return None
    return {name: (status.st_ino, status.st_size, status.st_mtime_ns) for name, status in files.items()}
