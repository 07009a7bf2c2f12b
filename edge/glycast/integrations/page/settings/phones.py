"""A person's phones on the screen: the list, and naming, testing and removing one. No secret of theirs is shown."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from glycast.domain.answerers import MAX_NAME_CHARS, answerer_name
from glycast.domain.errors import GlycastError
from glycast.domain.notes import note_text
from glycast.domain.times import MINUTE_S
from glycast.gateway.plugins.interface import Host
from glycast.history.entries import ANSWER, DELIVERY
from glycast.integrations.page.settings.refusals import FieldsRefused, refused, typed_text, without_file_advice
from glycast.settings import Settings
from glycast.settings.page_changes import SettingsChange
from glycast.settings.phones import NotifyOptions, read_options

TEST_SHOWN_S = 10 * MINUTE_S
_GONE = "that phone has been removed meanwhile"


class _Test(NamedTuple):
    request: str  # the page's name for it, by which a repeat is known
    id: str
    time_s: float
    steady_s: float


class Phones:
    """One person's phones."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._tests: dict[str, _Test] = {}  # the latest of each phone

    def shown(self) -> list[dict[str, Any]]:
        settings, problems = self._host.settings, self._host.problems()
        options = phone_options(settings, self._person)
        return [
            {
                "id": key,
                "name": options[key].name,
                "service": str(table.values.get("service", "")),
                "after_min": options[key].after_min,
                "troubles": [without_file_advice(each["message"]) for each in problems if each["source"] == table.name],
                "test": self._test_outcome(key),
                "if_removed": _warning(options, key),
            }
            for key, table in settings.phones_of(self._person).items()
        ]

    def rename(self, body: Mapping[str, Any]) -> dict[str, Any]:
        options, key = phone_options(self._host.settings, self._person), typed_text(body, "phone")
        if key not in options:
            raise GlycastError(_GONE)
        now = options.pop(key).name
        if (name := free_name(body, options)) != now:
            if body.get("was") != now:
                reason = f"Someone named it “{now}” meanwhile. To replace that with yours, save again."
                raise FieldsRefused({"name": reason}, stale=("name",))
            self._change(SettingsChange(phone_names={key: name}), body)
        return {}

    def remove(self, body: Mapping[str, Any]) -> dict[str, Any]:
        """`warned` is the warning that was on view. Two people may each remove what they take for one of two phones."""
        options, key = phone_options(self._host.settings, self._person), typed_text(body, "phone")
        if key in options:
            if _warning(options, key) not in ("", body.get("warned")):
                raise GlycastError("the phones have changed meanwhile; read the warning, and then decide")
            self._change(SettingsChange(removed_phones=[key]), body)
        return {}

    def test(self, body: Mapping[str, Any]) -> dict[str, Any]:
        key, request = typed_text(body, "phone"), typed_text(body, "id")
        phones = self._host.settings.phones_of(self._person)
        if key not in phones:
            raise GlycastError(_GONE)
        if key not in self._tests or self._tests[key].request != request:
            now_s = self._host.now_s()
            test = _Test(request, self._host.test_alert(self._person, key), now_s, time.monotonic())
            self._tests = {each: earlier for each, earlier in self._tests.items() if each in phones} | {key: test}
        return {}

    def _change(self, change: SettingsChange, body: Mapping[str, Any]) -> None:
        self._host.change_settings(self._person, change, typed_text(body, "by"))

    def _test_outcome(self, key: str) -> dict[str, str] | None:
        """Its `state` is sending, sent, failed or answered."""
        if (test := self._tests.get(key)) is None or time.monotonic() - test.steady_s > TEST_SHOWN_S:
            return None
        outcome = {"state": "sending", "reason": ""}
        for entry in self._host.alert_log(self._person, test.time_s):
            if entry.type == ANSWER and test.id in entry.fields["ids"]:
                return {"state": "answered", "reason": ""}
            if entry.type == DELIVERY and entry.fields["id"] == test.id:
                outcome = {
                    "state": entry.fields["state"],
                    "reason": without_file_advice(entry.fields.get("reason", "")),
                }
        return outcome


def phone_options(settings: Settings, person: str) -> dict[str, NotifyOptions]:
    """By id. A phone whose table has a mistake is listed too, so that its trouble shows and it can be removed."""
    options = {}
    for number, (key, table) in enumerate(settings.phones_of(person).items(), 1):
        try:
            options[key] = read_options(table, settings)
        except GlycastError:
            options[key] = NotifyOptions(name=answerer_name(table.values.get("name")) or f"phone {number}")
    return options


def free_name(body: Mapping[str, Any], others: Mapping[str, NotifyOptions]) -> str:
    """The history tells phones apart only by their names."""
    if not (name := note_text(typed_text(body, "name"))):
        raise refused("name", "Give the phone a name, such as Grandma.")
    if len(name) > MAX_NAME_CHARS:
        raise refused("name", f"A name can have up to {MAX_NAME_CHARS} characters.")
    if any(name.casefold() == other.name.casefold() for other in others.values()):
        raise refused("name", f"There is already a phone called “{name}”. Choose another name.")
    return name


def _warning(options: Mapping[str, NotifyOptions], key: str) -> str:
    """What is lost with this phone, besides its own ringing."""
    if not (waits_min := [each.after_min for other, each in options.items() if other != key]):
        return "This is the last phone. Without it, no phone rings for a low, by day or at night."
    if min(waits_min) > options[key].after_min:
        return f"Without this phone, no phone rings until an alert has gone unanswered for {min(waits_min):g} min."
    return ""
