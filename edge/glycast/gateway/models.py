"""Each person's model: loaded once for all who share it, and loaded again when its folder changes."""

import contextlib
import logging
import os
import traceback
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from numba.core.event import install_timer

import glycast.model
from glycast import __version__
from glycast.core.screening import Screen
from glycast.core.timeline import Model
from glycast.errors import GlycastError
from glycast.events import Event
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings
from glycast.zones import find_zone

_FOLDERS_A_POLL = 10
_COMPILED_S = 3.0
_TRIAL_S = 1_700_000_000.0

log = logging.getLogger(__name__)


def load_model(path: Path | None, zone: ZoneInfo | None) -> Model:
    """The bundle at `path`, or the population's, compiled and tried out."""
    try:
        return _load(path, zone)
    except Exception as error:
        if not _came_from_numba(error):
            raise
        # A power cut can leave numba's cache half written, and that fails in ways that cannot be listed.
        log.warning("numba's cache is damaged; compiling the model afresh")
        _clear_numba_cache()
        return _load(path, zone)


def _load(path: Path | None, zone: ZoneInfo | None) -> Model:
    bundle = load_bundle(path or population_path())
    forecaster = Forecaster(bundle, zone or find_zone(bundle.manifest.get("timezone")))
    # Whatever must be compiled is compiled now, and not while a reading waits.
    state, meal = forecaster.start(_TRIAL_S), Event(_TRIAL_S, "carbs", 10.0)
    forecaster.observe(state, meal)
    forecaster.observe(state, Event(_TRIAL_S, "cgm", 120.0))
    forecaster.what_if(state, _TRIAL_S, [meal])
    forecaster.forecast(state, _TRIAL_S + 600).low_risk(70.0, 30.0)
    if outlook := getattr(forecaster, "outlook", None):
        outlook(state, _TRIAL_S)
    return Model(forecaster, f"{__version__} {state.size} {len(Screen._fields)} {forecaster.zone} {bundle.digest}")


def _came_from_numba(error: BaseException) -> bool:
    frames = traceback.walk_tb((error.__cause__ or error).__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("numba.") for frame, _ in frames)


def _clear_numba_cache() -> None:
    """Only glycast's own entries, wherever numba may have put them."""
    package = Path(glycast.model.__file__).parent
    modules = {source.stem for source in package.rglob("*.py")}
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "numba"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for folder in [Path(chosen)] if chosen else [package, user_cache]:
        for entry in folder.rglob("*.nb[ic]"):
            if entry.name.partition(".")[0] in modules:
                with contextlib.suppress(OSError):
                    entry.unlink()


@dataclass(slots=True)
class Slot:
    path: Path | None
    zone: ZoneInfo | None
    people: list[str] = field(default_factory=list)
    model: Model | None = None
    problem: str = ""
    contents: object = None  # of the folder, when it was last loaded


class Models:
    def __init__(self, people: Iterable[PersonSettings], strict: bool) -> None:
        """Unless strict, a damaged bundle gives way to the population model: alerts matter more."""
        slots: dict[object, Slot] = {}
        self.of: dict[str, Slot] = {}
        for person in people:
            slot = self.of[person.name] = slots.setdefault((person.model, person.zone), Slot(person.model, person.zone))
            slot.people.append(person.name)
        self.slots = list(slots.values())
        compiling_s: list[float] = []
        with install_timer("numba:compile", compiling_s.append):
            for slot in self.slots:
                self._load_first(slot, strict)
        self.were_compiled = sum(compiling_s) > _COMPILED_S
        self._to_poll = deque(slot for slot in self.slots if slot.path)
        self._loader = ThreadPoolExecutor(1, "glycast-models")
        self._loading: tuple[Slot, Future[Model]] | None = None

    def poll(self) -> Slot | None:
        """Look at a few folders. Returns a slot that has just taken up a new bundle."""
        if self._loading:
            return self._finish_loading(*self._loading) if self._loading[1].done() else None
        for _ in range(min(_FOLDERS_A_POLL, len(self._to_poll))):
            self._to_poll.rotate()
            slot = self._to_poll[0]
            if (contents := _contents(slot.path)) != slot.contents:
                slot.contents, self._loading = contents, (slot, self._loader.submit(_load, slot.path, slot.zone))
                break
        return None

    def close(self) -> None:
        self._loader.shutdown(wait=False, cancel_futures=True)

    def _load_first(self, slot: Slot, strict: bool) -> None:
        slot.contents = _contents(slot.path)
        try:
            slot.model = load_model(slot.path, slot.zone)
            return
        except Exception as error:
            if isinstance(error, GlycastError) and slot.path and (strict or not slot.path.exists()):
                raise
            slot.problem = f"{error}; only measured alerts can ring"
            if slot.path:
                with contextlib.suppress(Exception):
                    slot.model = load_model(None, slot.zone)
                    slot.problem = f"{error}; the population model stands in"

    def _finish_loading(self, slot: Slot, loading: Future[Model]) -> Slot | None:
        self._loading = None
        if error := loading.exception():
            slot.problem = f"the new bundle is refused, and the old one goes on: {error}"
            return None
        old, slot.model, slot.problem = slot.model, loading.result(), ""
        return None if old and old.fingerprint == slot.model.fingerprint else slot


def _contents(folder: Path | None) -> object:
    try:
        files = {entry.name: entry.stat() for entry in os.scandir(folder)} if folder else {}
    except OSError:
        return None
    return {name: (status.st_ino, status.st_size, status.st_mtime_ns) for name, status in files.items()}
