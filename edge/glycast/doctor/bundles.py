"""Whether each person's bundle loads and forecasts."""

from collections.abc import Iterator
from pathlib import Path

from glycast.doctor.evidence import Evidence
from glycast.doctor.findings import FAIL, OK, WARN, Finding, span
from glycast.errors import GlycastError
from glycast.settings import PersonSettings
from glycast.times import DAY_S, parse_time

OLD_S = 180 * DAY_S


def check_bundles(evidence: Evidence) -> Iterator[Finding]:
    sharing: dict[Path | None, list[PersonSettings]] = {}
    for person in evidence.settings.people.values():
        sharing.setdefault(person.model, []).append(person)
    for people in sharing.values():
        level, text = _check(people[0], evidence.now_s)
        yield Finding(level, f"{people[0].name if len(people) == 1 else f'{len(people)} people'}: {text}")


def _check(person: PersonSettings, now_s: float) -> Finding:
    from glycast.gateway.models import load_model  # numba is slow to import, and the other checks need none

    try:
        forecaster = load_model(person.model, person.zone).forecaster
    except (GlycastError, OSError) as error:
        return Finding(FAIL, str(error))
    manifest, passes = forecaster.bundle.manifest, f"passes its self-check, with time of day in {forecaster.zone}"
    if not (last_day := manifest.get("data", {}).get("to")):
        return Finding(OK, f"the population model {passes}; `glycast train` makes a personal one")
    text = f"{person.model} ({manifest.get('method')}, trained up to {last_day}) {passes}"
    if (age_s := now_s - parse_time(last_day, forecaster.zone)) > OLD_S:
        return Finding(WARN, f"{text}, but knows nothing of the last {span(age_s)}; train it again on newer data")
    return Finding(OK, text)
