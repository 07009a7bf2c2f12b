"""A feed's profile reaches the untreated curve."""

import shutil
import time

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.therapy import Therapy
from glycast.gateway.storage.database import FILE_NAME
from glycast.gateway.storage.journal import Journal
from glycast.gateway.therapy_settings import therapy_in_journal, therapy_of
from glycast.settings import PersonSettings, load_settings
from support.broker import running_broker, wait_until
from support.gateways import host_of, running_gateway
from support.nightscout_site import TOKEN, running_site
from support.paths import PROJECT


def fall_after_a_unit(gateway):
    """In mg/dL after four hours; 0 until there is a forecast."""
    try:
        answer = host_of(gateway).what_if("me", [{"kind": "bolus", "value": 1}])
    except GlycastError:
        return 0.0
    return answer["untreated_baseline"][-1] - answer["untreated"][-1]


def test_a_followed_profile_sets_what_a_unit_does_also_after_a_restart_without_the_site(tmp_path):
    path, own = tmp_path / "glycast.toml", "[gateway]\nstate = 'state'\n[people.me]\ntimezone = 'UTC'\n"
    (tmp_path / "token").write_text(TOKEN)
    with running_site() as site, running_broker(tmp_path) as broker:
        for step in range(12):
            site.add_entry(time.time() - step * 300, 250 + step % 2)
        site.add_profile(0.2, sens=8, carbratio=30, units="mmol")
        path.write_text(f"{own}[nightscout]\nurl = '{site.url}'\ntoken_file = 'token'")
        with running_gateway(load_settings(path, broker.url)) as gateway:
            wait_until(lambda: fall_after_a_unit(gateway) > 70, "a child's sensitivity")
            followed = fall_after_a_unit(gateway)
        falls = []
        for therapy in ("", "[people.me.therapy]\nisf = 20"):
            path.write_text(own + therapy)
            with running_gateway(load_settings(path, broker.url)) as gateway:
                falls.append(wait_until(lambda: fall_after_a_unit(gateway), "the forecast"))
    assert falls[0] == pytest.approx(followed, abs=2) and falls[1] < followed / 3


def test_a_profile_opens_as_it_is_stored(tmp_path):
    journal = Journal(tmp_path)
    profiles = journal.plugin_state("therapy profiles")
    profiles.put("me", {"isf_mg_dl_per_u": 45.0, "carb_ratio_g_per_u": 9.0, "of_a_later_release": 1})
    person = PersonSettings(therapy=Therapy(carb_ratio_g_per_u=12))
    assert therapy_of(person, profiles) == Therapy(45, 12)
    journal.close()
    assert therapy_in_journal(person, tmp_path) == Therapy(45, 12)
    assert not therapy_in_journal(PersonSettings("bo"), tmp_path)


def test_the_first_release_s_journal_has_no_profile(tmp_path):
    shutil.copy(PROJECT / "tests" / "formats" / "journal-v1.sqlite", tmp_path / FILE_NAME)
    assert not therapy_in_journal(PersonSettings(), tmp_path)
