"""Saving a form of thresholds, hours and the like. The form sends only the fields that were changed in it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import Host
from glycast.history.changes import changes_between
from glycast.history.settings_summary import summary_of
from glycast.integrations.page.settings.fields import Field, fields_of
from glycast.integrations.page.settings.refusals import FieldsRefused, refused, typed_text
from glycast.settings import Settings
from glycast.settings.page_changes import SettingsChange
from glycast.settings.section import SettingError

_NAMED_KEY = r"`(\w+)`"
_NIGHT_HOURS = ("night.from", "night.until")


def save_values(host: Host, person: str, body: Mapping[str, Any]) -> dict[str, Any]:
    """`fields` has the `value` and the `stamp` of each key.

    A change that makes the alarm quieter is stored only with `agreed`. Without that, the answer says what it would do.
    """
    settings, fields = host.settings, fields_of(host, person)
    if not (values := _new_values(fields, body.get("fields"), set(settings.values_of(person)))):
        return {}
    changed = list(values)
    if settings.people[person].night is None and any(key.startswith("night.") for key in values):
        # The default hours of a night that has settings differ from those of one that has none, which were shown.
        values = {key: fields[key].value for key in _NIGHT_HOURS} | values
    change = SettingsChange(values)
    with _beside_its_field(fields, person, changed):
        if body.get("agreed") is not True and (quieter := _quieter_lines(settings, person, change)):
            return {"quieter": quieter}
        host.change_settings(person, change, typed_text(body, "by"))
    return {}


def _new_values(fields: Mapping[str, Field], sent: Any, set_keys: set[str]) -> dict[str, Any]:
    """Leaves out what is already so. That makes it safe to send a form again when its answer was lost."""
    if not (isinstance(sent, dict) and all(key in fields and isinstance(sent[key], dict) for key in sent)):
        raise GlycastError("send the changed fields, each with its value and stamp")
    values, reasons, stale = {}, {}, []
    for key, typed in sent.items():
        field = fields[key]
        try:
            shown, value = field.read(typed.get("value"))
            if shown == field.value or (value is None and key not in set_keys):
                continue
            values[key] = value
        except GlycastError as error:
            reasons[key] = str(error)
        if typed.get("stamp") != field.stamp:
            stale.append(key)
            reasons[key] = f"Someone changed this meanwhile{_now(field)}. To replace that with yours, save again."
    if reasons:
        raise FieldsRefused(reasons, tuple(stale))
    return values


def _now(field: Field) -> str:
    if field.kind == "away":
        spans = [f"{'/'.join(map(str.title, each['days']))} {each['from']} to {each['until']}" for each in field.value]
        return f", to {' and '.join(spans) or 'none'}"
    if field.choices:
        return f", to “{field.choices[field.value][0]}”"
    return f", to {field.value} {field.unit}".rstrip() if field.value else ", and left it empty"


def _quieter_lines(now: Settings, person: str, change: SettingsChange) -> list[str]:
    before = summary_of(now, person, None)
    changes = changes_between(before, summary_of(now.after_change(person, change), person, before))
    return [line.text for line in changes if line.quieter_kinds]


@contextmanager
def _beside_its_field(fields: Mapping[str, Field], person: str, changed: list[str]) -> Iterator[None]:
    """The settings' own checks find values that do not go together, and name one of them by its key in the file."""
    try:
        yield
    except SettingError as error:
        if (key := error.key.removeprefix(f"people.{person}.")) not in fields:
            raise
        if key == "away":
            reason = "These times cover the whole week, so a sensor that has stopped would never be noticed."
        else:
            table = key.partition(".")[0]
            problem = re.sub(_NAMED_KEY, lambda other: f"“{fields[f'{table}.{other[1]}'].label}”", error.problem)
            reason = f"“{fields[key].label}” {problem}."
        # The value that is named may be in another form, as when "Low" is set under the night's "Urgent low".
        names = [key.rpartition(".")[2], *re.findall(_NAMED_KEY, error.problem)]
        involved = [each for name in names for each in changed if each.rpartition(".")[2] == name]
        raise refused([*involved, *changed][0], reason) from None
