"""Whether the running gateway uses the settings that a command has just read."""

import contextlib
from collections.abc import Iterator

from glycast.core.payloads import RESTART, SETTINGS, health_topic, status_topic
from glycast.doctor.findings import FAIL, OK, CheckResult
from glycast.doctor.observations import Observations
from glycast.domain.errors import GlycastError
from glycast.formats.terminal import json_object
from glycast.gateway.mqtt.session import Session
from glycast.settings import Settings
from glycast.settings.file import settings_digest
from glycast.settings.last_good import last_good_settings
from glycast.settings.restarting import restart_reasons

TAKING_UP_S = 10.0  # the longest that a gateway takes over a changed file


def check_settings(observed: Observations) -> Iterator[CheckResult]:
    settings = observed.settings
    if observed.status != "online":
        # With another name or broker in the file, a gateway that runs on is not where this command looks for it.
        if (earlier := last_good_settings(settings)) and (reasons := restart_reasons(earlier, settings)):
            yield CheckResult(FAIL, f"if it is running, {RESTART}: {', '.join(reasons)}")
        return
    if (problems := settings_problems(settings)) is None:
        cure = "give both the same --config, see that the gateway may read the file, or restart it after an upgrade"
        yield CheckResult(FAIL, f"the running gateway does not use {settings.file or 'the default settings'}; {cure}")
        yield from observed.complaints(SETTINGS)
    elif problems:
        yield from (CheckResult(FAIL, f"the gateway says of {SETTINGS}: {message}") for message in problems)
    else:
        yield CheckResult(OK, f"the running gateway uses {settings.file or 'the default settings'}")
    for person, own in settings.origin.page_changes.items():
        changed = [*own.values, *["phones"] * bool(own.phones or own.phone_names or own.removed_phones)]
        if person in settings.people:
            yield CheckResult(OK, f"{person}: changed on the page, and in force over the file: {', '.join(changed)}")


def settings_problems(settings: Settings) -> list[str] | None:
    """Waits until a running gateway has taken this file up, and returns what it says of it. None if none does."""
    digest, health, is_online = settings_digest(settings.origin.file_values), {}, False
    topics = [status_topic(settings.name), health_topic(settings.name)]
    with contextlib.suppress(GlycastError, LookupError, TypeError), Session(settings.broker, topics) as session:
        for heard in session.listen(TAKING_UP_S):
            if heard.topic == topics[0]:
                is_online = heard.payload == b"online"
            else:
                health = json_object(heard.payload)
            if is_online and health.get("settings") == digest:
                return [str(each["message"]) for each in health["problems"] if each["source"] == SETTINGS]
    return None
