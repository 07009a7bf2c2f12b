"""What the page changes is laid over the file. For each setting, whichever was changed last wins."""

import random
from pathlib import Path

import pytest

from glycast.domain.errors import GlycastError
from glycast.settings.file import SettingsFlags, make_settings
from glycast.settings.page_changes import (
    FILE_NAME,
    MOST_PHONES,
    SettingsChange,
    read_page_changes,
    with_change,
    write_page_changes,
)


def settings_of(file, changes):
    return make_settings(Path("glycast.toml"), SettingsFlags(), file, changes)


def changed(file, *changes):
    settings = settings_of(file, {})
    for change in changes:
        settings = settings_of(file, with_change(settings.origin.page_changes, file, "me", change))
    return settings


def phone(topic, **more):
    return {"service": "ntfy", "url": f"http://127.0.0.1:9/{topic}", **more}


@pytest.mark.parametrize("seed", range(30))
def test_the_last_change_wins_in_any_order(seed, tmp_path):
    chance, alerts, expected = random.Random(seed), {}, {"low": 70, "high": 250}
    file, defaults = {"people": {"me": {"alerts": alerts}}}, dict(expected)
    for _ in range(25):
        key = chance.choice(list(expected))
        value = chance.choice([None, defaults[key], defaults[key] + 10, defaults[key] + 20])
        changes = read_page_changes(tmp_path)
        if chance.random() < 0.5:
            change = SettingsChange({f"alerts.{key}": value and f"{value} mg/dL"})
            changes, expected[key] = with_change(changes, file, "me", change), value or defaults[key]
        elif value != alerts.get(key):
            alerts.update({key: value}) if value else alerts.pop(key)
            expected[key] = value or defaults[key]
        settings = settings_of(file, changes)
        write_page_changes(tmp_path, settings.origin.page_changes)
        in_force = settings.people["me"].alerts
        assert {"low": in_force.low_mg_dl, "high": in_force.high_mg_dl} == expected


@pytest.mark.parametrize("seed", range(30))
def test_phones_are_added_named_and_removed_by_the_ids_that_the_page_was_shown(seed):
    chance = random.Random(seed)
    file = {"notify": [phone(chance.choice("ab"), name=f"file {number}") for number in range(3)]}
    settings, names = settings_of(file, {}), [table["name"] for table in file["notify"]]
    for step in range(12):
        ids, action = list(settings.phones_of("me")), chance.choice(["add", "name", "remove"] if names else ["add"])
        place = chance.randrange(len(names) or 1)
        if action == "add":
            change, names = SettingsChange(new_phone=phone(chance.choice("abc"), name=f"{step}")), [*names, f"{step}"]
        elif action == "name":
            change, names[place] = SettingsChange(phone_names={ids[place]: f"{step}"}), f"{step}"
        else:
            change, _ = SettingsChange(removed_phones=[ids[place]]), names.pop(place)
        settings = settings_of(file, with_change(settings.origin.page_changes, file, "me", change))
        assert [table.values["name"] for table in settings.phones_of("me").values()] == names


@pytest.mark.parametrize("units", [("mg/dL", "mmol/L"), ("mmol/L", "mg/dL")])
def test_another_unit_moves_no_threshold_even_at_the_end_of_its_range(units):
    low, isf = (55, 1000) if units[0] == "mg/dL" else (6.7, 0.2)
    file = {"people": {"me": {"unit": units[0], "night": {"low": low}, "therapy": {"isf": isf}}}}
    before, after = changed(file).people["me"], changed(file, SettingsChange({"unit": units[1]})).people["me"]
    assert (after.unit, after.night, after.therapy) == (units[1], before.night, before.therapy)


def test_a_threshold_from_the_page_keeps_its_meaning_when_the_file_changes_its_unit():
    changes = changed({}, SettingsChange({"alerts.low": "80 mg/dL"})).origin.page_changes
    assert settings_of({"people": {"me": {"unit": "mmol/L"}}}, changes).people["me"].alerts.low_mg_dl == 80


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (SettingsChange({"model": "/etc"}), "cannot be changed on the page"),
        (SettingsChange({"alerts.off": ["low"]}), "cannot be changed on the page"),
        (SettingsChange({"alerts.low": "4 mg/dL"}), "from 55 to 120 mg/dL"),
        (SettingsChange({"alerts.low": "four"}), "a number with its unit"),
        (SettingsChange({"away": [{"from": "08:00"}]}), "until is missing"),
        (SettingsChange(new_phone=phone("a", token_file="/etc/glycast/mqtt-password")), "has only"),
        (SettingsChange(new_phone=phone("a", person="bo")), "has only"),
        (SettingsChange(new_phone={"service": "apprise", "url": "syslog://"}), "ntfy or Pushover"),
        (SettingsChange(removed_phones=["nobody's"]), "removed meanwhile"),
    ],
)
def test_a_change_is_refused_with_its_cause(change, refusal):
    with pytest.raises(GlycastError, match=refusal):
        changed({}, change)


def test_changes_that_are_there_but_cannot_be_read_are_not_taken_for_none(tmp_path, monkeypatch):
    def refuse(_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", refuse)
    assert read_page_changes(tmp_path) == {}
    write_page_changes(tmp_path, {})
    with pytest.raises(GlycastError, match="Permission denied"):
        read_page_changes(tmp_path)


def test_there_is_a_limit_on_phones():
    most = [SettingsChange(new_phone=phone(number)) for number in range(MOST_PHONES)]
    assert len(changed({}, *most).phones_of("me")) == MOST_PHONES
    with pytest.raises(GlycastError, match="at most"):
        changed({}, *most, SettingsChange(new_phone=phone("more")))


def test_a_secret_may_stand_in_a_table_only_if_it_came_from_the_page():
    (table,) = changed({}, SettingsChange(new_phone=phone("a", token="tk_1"))).plugins["notify"]
    assert table.secret("token") == "tk_1"
    with pytest.raises(GlycastError, match="does not belong in this file"):
        changed({"notify": phone("a", token="tk_1")}).plugins["notify"][0].secret("token")


@pytest.mark.parametrize(
    "content",
    ["", "[]", '{"version": 1}', '{"version": 1, "people": {"me": {"values": {"model": [1, 2]}}}}', "[" * 9999],
)
def test_damage_is_named(content, tmp_path):
    (tmp_path / FILE_NAME).write_text(content)
    with pytest.raises(GlycastError, match="is damaged"):
        read_page_changes(tmp_path)
