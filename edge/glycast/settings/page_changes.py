"""What was changed on the page. It is kept in the state folder, since the gateway may not write the settings file.

Each change remembers what the file said when it was made, and lapses once the file says something else. So for each
setting, whichever of the two was changed last wins.
"""

import copy
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from glycast.domain.errors import GlycastError
from glycast.domain.private_file import private_file
from glycast.settings.person_values import PAGE_KEYS, page_values, with_page_values
from glycast.settings.plugin_tables import phone_ids, tables_in
from glycast.settings.section import GivenSecret

FILE_NAME, VERSION = "page-settings.json", 1
MOST_PHONES = 20  # for one person
# No key that names a file or a variable is among these. With one, the page could send any secret to any server.
_PHONE_KEYS = ("service", "name", "url", "token", "user", "after_min")
_SECRET_KEYS = ("token", "user")


@dataclass(frozen=True, slots=True)
class SettingsChange:
    """One request to change a person's settings. It is taken whole or not at all."""

    values: Mapping[str, Any] = field(default_factory=dict)  # by the keys in PAGE_KEYS; None asks for the default
    new_phone: Mapping[str, Any] | None = None  # a [[notify]] table, with its secrets in it
    phone_names: Mapping[str, str] = field(default_factory=dict)  # by the phone's id
    removed_phones: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class PersonChanges:
    """All that the page has changed for one person. A changed value is a pair: the page's, and the file's then."""

    values: dict[str, list[Any]] = field(default_factory=dict)
    phones: list[dict[str, Any]] = field(default_factory=list)  # those that were added
    phone_names: dict[str, list[Any]] = field(default_factory=dict)  # of the file's phones, by id
    removed_phones: list[str] = field(default_factory=list)


PageChanges = Mapping[str, PersonChanges]


def read_page_changes(state: Path) -> PageChanges:
    """A command that may not look into the state folder goes by the file alone."""
    path = state / FILE_NAME
    try:
        return unpacked_changes(path.read_bytes(), path)
    except OSError as error:
        if not os.access(path, os.F_OK):
            return {}
        raise GlycastError(f"cannot read {path}, which holds what was changed on the page: {error.strerror}") from None


def unpacked_changes(content: bytes, path: Path) -> PageChanges:
    try:
        stored = json.loads(content)
        if stored["version"] > VERSION:
            raise GlycastError(f"{path} was written by a newer glycast; upgrade glycast")
        return {name: _checked(PersonChanges(**fields)) for name, fields in stored["people"].items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise GlycastError(
            f"{path}, which holds what was changed on the page, is damaged; restore a backup, or delete it"
        ) from None


def packed_changes(changes: PageChanges) -> bytes:
    people = {name: asdict(own) for name, own in changes.items() if own != PersonChanges()}
    return json.dumps({"version": VERSION, "people": people}, indent=1).encode()


def write_page_changes(state: Path, changes: PageChanges, owner: tuple[int, int] | None = None) -> None:
    try:
        with private_file(state / FILE_NAME, owner) as file:
            file.write(packed_changes(changes))
    except OSError as error:
        raise GlycastError(f"the change cannot be stored in {state}: {error.strerror}") from None


def still_standing(changes: PageChanges, file_values: Mapping[str, Any]) -> PageChanges:
    """Leaves out each change whose setting has been changed in the file since."""
    standing, people = dict(changes), _people(file_values)
    for person in people.keys() & changes.keys():
        own, values, phones = changes[person], page_values(people[person]), _file_phones(file_values, person)
        standing[person] = PersonChanges(
            {key: pair for key, pair in own.values.items() if values.get(key) == pair[1]},
            own.phones,
            {
                key: pair
                for key, pair in own.phone_names.items()
                if key in phones and phones[key].get("name") == pair[1]
            },
            [key for key in own.removed_phones if key in phones],
        )
    return {person: own for person, own in standing.items() if own != PersonChanges()}


def moved_along(changes: PageChanges, old_values: Mapping[str, Any], new_values: Mapping[str, Any]) -> PageChanges:
    """For a file whose phones are the same, but whose secrets lie elsewhere. That gives the phones other ids."""
    moved = {}
    for person, own in still_standing(changes, old_values).items():
        ids = dict(zip(_file_phones(old_values, person), _file_phones(new_values, person), strict=True))
        names = {ids.get(key, key): pair for key, pair in own.phone_names.items()}
        moved[person] = replace(
            own, phone_names=names, removed_phones=[ids.get(key, key) for key in own.removed_phones]
        )
    return moved


def laid_over(file_values: Mapping[str, Any], changes: PageChanges) -> Mapping[str, Any]:
    """The file's values as they are with these changes, all of which must still stand."""
    if not _people(file_values).keys() & changes.keys():
        return file_values
    values = copy.deepcopy(dict(file_values))
    people = values["people"] = _people(values)
    for person in [name for name in people if name in changes]:
        own, phones = changes[person], _file_phones(values, person)
        people[person] = with_page_values(people[person], {key: pair[0] for key, pair in own.values.items()})
        for key, (name, _) in own.phone_names.items():
            phones[key]["name"] = name
        if own.removed_phones or own.phones:
            removed = [id(phones[key]) for key in own.removed_phones]
            kept = [table for table in tables_in(values, "notify") if id(table) not in removed]
            values["notify"] = kept + [_as_table(phone, person) for phone in own.phones]
    return values


def with_change(
    changes: PageChanges, file_values: Mapping[str, Any], person: str, change: SettingsChange
) -> PageChanges:
    """The changes with one more. Whether its values are allowed is found when the settings are read with it."""
    if unknown := sorted(change.values.keys() - set(PAGE_KEYS)):
        raise GlycastError(f"{unknown[0]!r:.40} cannot be changed on the page")
    own, in_file = changes.get(person, PersonChanges()), page_values(_people(file_values)[person])
    values = own.values | {key: [value, in_file.get(key)] for key, value in change.values.items()}
    own = replace(own, values={key: pair for key, pair in values.items() if pair[0] != pair[1]})
    return {**changes, person: _with_phone_change(own, _file_phones(file_values, person), change)}


def _with_phone_change(own: PersonChanges, in_file: Mapping[str, Any], change: SettingsChange) -> PersonChanges:
    kept = [key for key in in_file if key not in own.removed_phones]
    ids = phone_ids([*(in_file[key] for key in kept), *own.phones])
    # The ids that the page was shown count only the phones that are left, so they may differ from the file's own.
    id_in_file, added = dict(zip(ids, kept, strict=False)), dict(zip(ids[len(kept) :], own.phones, strict=True))
    if not {*change.phone_names, *change.removed_phones} <= set(ids):
        raise GlycastError("that phone has been removed meanwhile")
    names = dict(own.phone_names)
    for key, name in change.phone_names.items():
        if key in added:
            added[key] = added[key] | {"name": name}
        else:
            names[id_in_file[key]] = [name, in_file[id_in_file[key]].get("name")]
    removed = [*own.removed_phones, *(id_in_file[key] for key in id_in_file if key in change.removed_phones)]
    phones = [phone for key, phone in added.items() if key not in change.removed_phones]
    if change.new_phone is not None:
        phones.append(
            _checked_phone({key: value for key, value in change.new_phone.items() if value not in (None, "")})
        )
        if len(in_file) - len(removed) + len(phones) > MOST_PHONES:
            raise GlycastError(f"one person can have {MOST_PHONES} phones at most; remove one first")
    return PersonChanges(own.values, phones, {key: names[key] for key in names if key not in removed}, removed)


def _checked(own: PersonChanges) -> PersonChanges:
    """Raises ValueError or TypeError unless what was read has the right form."""
    return PersonChanges(
        {PAGE_KEYS[PAGE_KEYS.index(key)]: [value, was] for key, (value, was) in own.values.items()},
        [_checked_phone(phone) for phone in own.phones],
        {key: [name, was] for key, (name, was) in own.phone_names.items()},
        [str(key) for key in own.removed_phones],
    )


def _checked_phone(phone: dict[str, Any]) -> dict[str, Any]:
    if phone.keys() - set(_PHONE_KEYS) or phone.get("service") not in ("ntfy", "pushover"):
        raise GlycastError(f"a phone from the page is on ntfy or Pushover, and has only {', '.join(_PHONE_KEYS)}")
    return phone


def _as_table(phone: Mapping[str, Any], person: str) -> dict[str, Any]:
    secrets = {key: GivenSecret(phone[key]) for key in _SECRET_KEYS if isinstance(phone.get(key), str)}
    return {"person": person, **phone, **secrets}


def _people(file_values: Mapping[str, Any]) -> dict[str, Any]:
    """Whatever is not a table is left for the reading of the settings to refuse."""
    people = file_values.get("people") or {"me": {}}
    return people if isinstance(people, dict) and all(isinstance(each, dict) for each in people.values()) else {}


def _file_phones(file_values: Mapping[str, Any], person: str) -> dict[str, dict[str, Any]]:
    tables = [table for table in tables_in(file_values, "notify") if table.get("person", person) == person]
    return dict(zip(phone_ids(tables), tables, strict=True))
