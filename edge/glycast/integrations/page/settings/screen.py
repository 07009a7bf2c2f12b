"""What the settings screen is sent, and what it may ask for. Like the page's state, it may change with any release."""

import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from glycast.core.alerts.kinds import KINDS
from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.http_server import HttpRefusal
from glycast.integrations.page.backup import BackupMaker
from glycast.integrations.page.settings import rights
from glycast.integrations.page.settings.adding import PhoneAdder
from glycast.integrations.page.settings.fields import fields_of
from glycast.integrations.page.settings.phones import Phones
from glycast.integrations.page.settings.refusals import FieldsRefused, typed_text
from glycast.integrations.page.settings.values import save_values
from glycast.integrations.page.siblings import OpenPage
from glycast.settings import PersonSettings
from glycast.settings.section import SettingError

Body = Mapping[str, Any]
# Held from the check that a form is not stale until its change is in force. One person may have several pages.
_CHANGING = threading.Lock()


class SettingsScreen:
    """One person's settings screen."""

    def __init__(self, host: Host, page: OpenPage) -> None:
        person = page.person
        self._host, self._person = host, person
        self._rights, self._phones = rights.ChangeRights(page), Phones(host, person)
        self._adder, self.backups = PhoneAdder(host, person, _CHANGING), BackupMaker(host, person)
        self._changes: dict[str, Callable[[Body], dict[str, Any]]] = {
            "save": lambda body: save_values(host, person, body),
            "rename-phone": self._phones.rename,
            "remove-phone": self._phones.remove,
            "test-phone": self._phones.test,
            "backup": self._begin_backup,
        }

    def answer(self, action: str, body: Body) -> dict[str, Any]:
        """The answer has the `screen` as it is after the action, and `refused` if a field was at fault."""
        try:
            outcome = self._act(action, body)
        except FieldsRefused as refusal:
            outcome = {"refused": refusal.reasons, "stale": refusal.stale}
        except SettingError as error:
            if len(self._host.settings.people) == 1:
                raise
            # It may lie in another person's settings, which this password does not open.
            raise GlycastError("the settings file has a mistake, which `glycast doctor` names") from error
        return outcome | {"screen": self._shown(typed_text(body, "ticket"))}

    def stop(self) -> None:
        self.backups.stop()

    def _act(self, action: str, body: Body) -> dict[str, Any]:
        if action == "show":
            return {}
        if action == "unlock":
            return {"right": self._rights.grant(body.get("password")), "lasts_s": rights.LASTS_S}
        if action != "add-phone" and action not in self._changes:
            raise HttpRefusal(HTTPStatus.NOT_FOUND, "there is no such action")
        self._rights.check(body.get("right"))
        if action == "add-phone":
            return self._adder.add(body)
        with _CHANGING:
            return self._changes[action](body)

    def _begin_backup(self, body: Body) -> dict[str, Any]:
        if not isinstance(passwords := body.get("others", []), list):
            raise GlycastError("others must be a list of passwords")
        self._rights.check_everyone_else(self._host.settings, passwords)
        return {"ticket": self.backups.begin()}

    def _shown(self, ticket: str) -> dict[str, Any]:
        settings, name = self._host.settings, self._person
        return {
            "why_read_only": "" if self._rights.can_be_had else rights.NO_PASSWORD,
            "fields": {key: field.shown() for key, field in fields_of(self._host, name).items()},
            "switched_off": _switched_off(settings.people[name]),
            "phones": self._phones.shown(),
            "new_phone": self._adder.choices(),
            "backup": {
                "other_people": len(self._rights.other_people(settings)),
                "why_not": self._rights.why_no_backup(settings),
                "status": self.backups.status(ticket) if ticket else None,
            },
        }


def _switched_off(person: PersonSettings) -> list[str]:
    by_day, at_night = person.alerts.off, (person.night.alerts if person.night else person.alerts).off
    when = {(True, True): "", (True, False): " by day", (False, True): " at night"}
    return [
        f"“{row.title}”{when[kind in by_day, kind in at_night]}"
        for kind, row in KINDS.items()
        if kind in by_day | at_night
    ]
