import argparse
from zoneinfo import ZoneInfo

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.therapy import Therapy
from glycast.domain.times import parse_time
from glycast.settings import load_settings, settings_from_arguments


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "glycast.toml").write_text(text)
        return tmp_path / "glycast.toml"

    return write


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("version = 2", "version is 2.*upgrade"),
        ("[people.me.alerts]\nlwo = 80", "people.me.alerts.lwo .*did you mean low"),
        ("[people.me.alerts]\nlow = 4.0", "people.me.alerts.low is 4.0.*mg/dL"),
        ('[people.me]\nunit = "mmol/L"\nalerts.high = 180', "high is 180.*mmol/L"),
        ("[people.me.therapy]\nisf = 2.5", "therapy.isf is 2.5.*mg/dL"),
        ('[people.me]\nunit = "mmol/L"\ntherapy.isf = 45', "isf is 45.*mmol/L"),
        ("[people.me.therapy]\ncarb_ration = 10", "did you mean carb_ratio"),
        ("[people.me.alerts]\nlow = nan", "low is nan"),
        ("[people.me.alerts]\nlow = 60\nurgent_low = 65", "must be under"),
        ("[people.me.alerts]\nhigh = 280\nurgent_high = 260", "urgent_high must not be under"),
        ('[people.me]\nunit = "mmol/L"\nalerts.urgent_high = 300', "urgent_high is 300.*mmol/L"),
        ('[people.me.alerts]\noff = ["urgent_low"]', "always rings"),
        ('[people.me.night]\nfrom = "25:00"', "time of day"),
        ('[people.me]\ntimezone = "Mars/Olympus"', "people.me.timezone .*unknown time zone"),
        ('[people."a/b"]', "cannot name a person"),
        ("[people.status]", "cannot name a person"),
        ('people = "me"', "must be a table"),
        ('[broker]\nurl = "http://localhost"', "mqtt://HOST:PORT"),
        ('[broker]\nurl = "mqtt://localhost"\nca_file = "ca.pem"', "mqtts://"),
        ('[broker]\npassword_env = "GLYCAST_NO_SUCH_VARIABLE"', "not set"),
        ("[brokr]", "did you mean broker"),
        ("low = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(file, text, named):
    with pytest.raises(GlycastError, match=named):
        load_settings(file(text))


@pytest.mark.parametrize("text", ['[broker]\npassword = "hunter2"', '[broker]\nurl = "mqtt://me:hunter2@localhost"'])
def test_a_password_in_the_settings_is_refused_and_not_repeated(file, text):
    with pytest.raises(GlycastError, match="password_file") as caught:
        load_settings(file(text))
    assert "hunter2" not in str(caught.value)


def test_a_password_comes_from_a_file_beside_the_settings(file, tmp_path):
    (tmp_path / "secret").write_text("hunter2\n")
    settings = load_settings(file('[broker]\nurl = "mqtts://ann@localhost"\npassword_file = "secret"'))
    assert (settings.broker.username, settings.broker.password, settings.broker.port) == ("ann", "hunter2", 8883)
    assert "hunter2" not in repr(settings)


def test_night_follows_the_persons_clock_and_inherits_the_rest(file):
    text = '[people.me]\nalerts = {low = 75, high = 200}\nnight = {from = "22:30", until = 07:00:00, low = 85}'
    person, zone = load_settings(file(text)).people["me"], ZoneInfo("America/New_York")
    at = [
        person.alerts_at(parse_time(f"2026-07-01T{time}-04:00"), zone) for time in ("22:29", "22:30", "06:59", "07:00")
    ]
    assert [(alerts.low_mg_dl, alerts.high_mg_dl) for alerts in at] == [(75, 200), (85, 200), (85, 200), (75, 200)]


def test_flags_win_and_choose_one_person(file, tmp_path):
    config = file('broker.url = "mqtt://localhost:1"\n[people.ann]\nunit = "mmol/L"\n[people.bo]')
    chosen = settings_from_arguments(argparse.Namespace(config=config, person="ann", model=tmp_path, broker="[::1]:2"))
    assert (chosen.only_person().unit, chosen.only_person().model) == ("mmol/L", tmp_path)
    assert chosen.broker.url == "mqtt://[::1]:2"
    with pytest.raises(GlycastError, match="choose one with --person"):
        settings_from_arguments(argparse.Namespace(config=config, model=tmp_path))
    with pytest.raises(GlycastError, match="ann, bo"):
        settings_from_arguments(argparse.Namespace(config=config, person="cy"))


def test_therapy_settings_are_in_the_persons_unit(file):
    text = '[people.ann]\nunit = "mmol/L"\ntherapy = { isf = 2.5, carb_ratio = 10, daily_units = 38 }\n[people.bo]'
    people = load_settings(file(text)).people
    assert (people["ann"].therapy, people["bo"].therapy) == (Therapy(45.0, 10, 38), Therapy())
