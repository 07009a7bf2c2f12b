"""The way from an alert to a phone, tried without ringing it."""

from collections.abc import Iterator

from glycast.doctor.findings import FAIL, OK, WARN, CheckResult
from glycast.doctor.observations import Observations
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.notify.services import read_target
from glycast.settings import Settings
from glycast.settings.phones import read_options, tables_of
from glycast.settings.plugin_tables import RINGERS


def check_phones(observed: Observations) -> Iterator[CheckResult]:
    settings = observed.settings
    for table in settings.plugins.get("notify", ()):
        target = read_target(table)
        try:
            target.check()
            found = "answers" if target.can_be_checked else "cannot be tried without a message"
            yield CheckResult(OK, f"{table.name}: {target.name} {found}; `glycast test-alert` rings it")
        except RequestError as error:
            yield CheckResult(FAIL, f"{table.name}: {target.name}: {error}")
    if "notify" in settings.plugins:
        if observed.status != "online":
            yield CheckResult(
                FAIL, f"the gateway {settings.name} is not known to be running, and only it rings a phone"
            )
        if unserved := [person for person in settings.people if not tables_of(person, settings)]:
            cure = "add one on their page under Settings, or with `glycast setup --person NAME`"
            yield CheckResult(WARN, f"no phone rings for {', '.join(unserved[:5])}; {cure}")
        yield from _check_urgent_high(settings)
    yield from observed.complaints(*RINGERS)


def _check_urgent_high(settings: Settings) -> Iterator[CheckResult]:
    """Lists of kinds that were written before `urgent_high` existed may keep it from waking anyone."""
    targets = [read_options(table, settings) for table in settings.plugins["notify"]]
    for name, person in settings.people.items():
        own = [each for each in targets if each.person == name]
        wakes = any("urgent_high" in each.kinds and (each.loud is None or "urgent_high" in each.loud) for each in own)
        if own and not wakes and "urgent_high" not in person.alerts.off:
            cure = 'add "urgent_high" to `kinds` and `loud`, where a [[notify]] has those lists'
            yield CheckResult(WARN, f"a long high or raised ketones of {name} would wake nobody; {cure}")
