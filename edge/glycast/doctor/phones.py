"""The way from an alert to a phone, tried without ringing it."""

from collections.abc import Iterator

from glycast.doctor.findings import FAIL, OK, WARN, CheckResult
from glycast.doctor.observations import Observations
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.notify.options import read_target, tables_of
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
            yield CheckResult(WARN, f"no phone rings for {', '.join(unserved[:5])}; add a [[notify]] with that person")
    yield from observed.complaints(*RINGERS)
