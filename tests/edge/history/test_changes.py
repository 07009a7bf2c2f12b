"""A change of the settings in words, and whether it makes the alarm quieter."""

import json
import tomllib
from pathlib import Path

import pytest

from glycast.history.changes import changes_between
from glycast.history.settings_summary import summary_of
from glycast.settings.file import SettingsFlags, make_settings

SCHOOL = 'away = [{days = ["mon", "tue", "wed"], from = "08:15", until = "%s"}]'
PHONE = '[[notify]]\nservice = "ntfy"\nurl = "http://127.0.0.1:9/secret-topic"\nname = "Dad"\n'


def summary(text):
    settings = make_settings(Path("glycast.toml"), SettingsFlags(), tomllib.loads(f"[people.me]\n{text}"), {})
    stored = json.dumps(summary_of(settings, "me", None))
    assert "secret" not in stored
    return json.loads(stored)


@pytest.mark.parametrize(
    ("before", "after", "text", "quieter_kind"),
    [
        ("", "alerts.low = 65", "Low threshold: 65 mg/dL in place of 70 mg/dL.", "low"),
        (
            "",
            "night.high = 300\nnight.from = '23:00'\nnight.until = '06:00'",
            "High threshold at night: 300",
            "high",
        ),
        ("night.low = 80", "night.low = 80\nalerts.low = 65", "Low threshold by day: 65", "low_soon"),
        ("", "alerts.urgent_low = 50", "Urgent low threshold", "urgent_low"),
        ("", "alerts.urgent_high = 350", "Urgent high threshold", "urgent_high"),
        ("", "alerts.sensitivity = 'low'", "Sensitivity of warnings: low in place of normal.", "low_soon"),
        ("", "alerts.look_ahead_min = 20", "Look-ahead of warnings: 20 min in place of 30 min.", "low_soon"),
        ("alerts.no_data_min = 20", "alerts.no_data_min = 60", "Wait for missing readings: 60 min", "no_data"),
        ("", "alerts.off = ['high']", "“High” alert: switched off.", "high"),
        ("", SCHOOL % "16:00", "Mon to Wed from 08:15 to 16:00 in place of none.", "no_data"),
        (SCHOOL % "16:00", SCHOOL % "01:00", "Mon to Wed from 08:15 to 01:00", "no_data"),
        ("therapy.isf = 50", "therapy.isf = 30", "Correction factor: 30 mg/dL per unit in place of 50", "low_soon"),
        (PHONE, "", "The phone “Dad” was removed. No phone rings now.", "urgent_low"),
        (PHONE, PHONE + "after_min = 10", "The phone “Dad” now rings after 10 min with no answer.", "urgent_low"),
        (PHONE, PHONE + "kinds = ['low']", "The phone “Dad” no longer gets “Low soon”, ", "no_data"),
        (
            PHONE,
            PHONE + "loud = ['low_soon', 'urgent_high', 'check_glucose']",
            "no longer rings loudly for “No data”.",
            "no_data",
        ),
        ("[heartbeat]\nurl = 'http://127.0.0.1:9/secret'", "", "[heartbeat] were removed", "low"),
    ],
)
def test_a_quieter_change_is_known_as_one_and_its_reverse_is_not(before, after, text, quieter_kind):
    (change,) = changes_between(summary(before), summary(after))
    assert text in change.text and quieter_kind in change.quieter_kinds
    (reverse,) = changes_between(summary(after), summary(before))
    assert quieter_kind not in reverse.quieter_kinds


def test_other_hours_count_against_whatever_differs_between_day_and_night():
    (change,) = changes_between(summary("night.low = 80"), summary("night.low = 80\nnight.from = '23:30'"))
    assert change.text == "Night: 23:30 to 07:00 in place of 22:00 to 07:00."
    assert "low" in change.quieter_kinds and "high" not in change.quieter_kinds


@pytest.mark.parametrize(
    ("before", "after"), [("", "unit = 'mmol/L'"), (PHONE, PHONE.replace("Dad", "Papa")), ("", "therapy.isf = 30")]
)
def test_some_changes_are_only_logged(before, after):
    (change,) = changes_between(summary(before), summary(after))
    assert not change.quieter_kinds


def test_the_same_settings_written_in_another_way_are_no_change():
    assert not changes_between(summary(PHONE), summary(f"alerts.low = '70 mg/dL'\n{PHONE}person = 'me'\nafter_min = 0"))
