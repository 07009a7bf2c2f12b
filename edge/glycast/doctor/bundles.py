"""Whether the model can be compiled ahead of time, and each person's bundle loads and forecasts."""

from collections.abc import Iterator
from pathlib import Path

from glycast.doctor.findings import FAIL, OK, WARN, CheckResult, span
from glycast.doctor.observations import Observations
from glycast.domain.errors import GlycastError
from glycast.domain.times import DAY_S, parse_time
from glycast.gateway.models import load_model
from glycast.gateway.storage.lock import CAN_RUN_GATEWAY
from glycast.model import kernels
from glycast.model.compiler.ahead_of_time import cache_folders
from glycast.settings import PersonSettings

OLD_S = 180 * DAY_S


def check_bundles(observed: Observations) -> Iterator[CheckResult]:
    yield _check_compiling()
    sharing: dict[Path | None, list[PersonSettings]] = {}
    for person in observed.settings.people.values():
        sharing.setdefault(person.model, []).append(person)
    for people in sharing.values():
        level, text = _check(people[0], observed.now_s)
        yield CheckResult(level, f"{people[0].name if len(people) == 1 else f'{len(people)} people'}: {text}")


def _check_compiling() -> CheckResult:
    library = kernels.LIBRARY
    library.load()
    if not CAN_RUN_GATEWAY:
        return CheckResult(OK, "the model is compiled when it is used, since no gateway runs on this system")
    if library.why_not:
        cost = "so the gateway keeps numba loaded, which takes about 110 MB more"
        return CheckResult(WARN, f"the model is not compiled ahead of time, {cost}: {library.why_not}")
    if not library.is_kept:
        cure = "set NUMBA_CACHE_DIR to a folder that can"
        return CheckResult(
            WARN, f"the model is compiled at every start, as {cache_folders()[0]} cannot be written; {cure}"
        )
    return CheckResult(OK, f"the model is compiled for this machine, in {library.path}")


def _check(person: PersonSettings, now_s: float) -> CheckResult:
    try:
        forecaster = load_model(person.model, person.zone).forecaster
    except (GlycastError, OSError) as error:
        return CheckResult(FAIL, str(error))
    manifest, passes = forecaster.bundle.manifest, f"passes its self-check, with time of day in {forecaster.zone}"
    if not (last_day := manifest.get("data", {}).get("to")):
        return CheckResult(OK, f"the population model {passes}; `glycast train` makes a personal one")
    text = f"{person.model} ({manifest.get('method')}, trained up to {last_day}) {passes}"
    if (age_s := now_s - parse_time(last_day, forecaster.zone)) > OLD_S:
        return CheckResult(WARN, f"{text}, but knows nothing of the last {span(age_s)}; train it again on newer data")
    return CheckResult(OK, text)
