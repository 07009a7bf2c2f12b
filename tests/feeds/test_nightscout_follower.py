"""The gateway following a site."""

import logging
import time
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from glycast.errors import GlycastError
from glycast.events import settle
from glycast.feeds.nightscout.client import Site
from glycast.gateway.plugin import load_plugins
from glycast.integrations.nightscout.follower import RECENT_S
from glycast.integrations.nightscout.mirror import SWEEP_S, Mirror
from glycast.parsing import parse_event
from glycast.settings import load_settings
from support.broker import running_broker, wait_until
from support.feeds import fed_gateway
from support.listener import Listener
from support.nightscout_site import TOKEN, iso, running_site

HOUR_S = 3600
NOON_S = 1773489600.0


def test_backfill_alerts_edits_deletions_and_an_outage(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    now_s = time.time() // 1
    (tmp_path / "token").write_text(TOKEN + "\n")
    with running_site() as site, running_broker(tmp_path) as broker, Listener(broker.port) as listener:
        for step in range(1, 400):
            site.add_entry(now_s - step * 900, 110 + step % 7)
        meal = site.add_treatment(now_s - HOUR_S, "Meal Bolus", carbs=40, insulin=4)
        tables = f"[nightscout]\nurl = '{site.url}'\ntoken_file = 'token'\npoll_s = 1"
        with fed_gateway(tmp_path, broker, tables) as stored:
            wait_until(lambda: len(stored("cgm")) == 399 and stored("bolus"), "the backfill")

            site.trouble = lambda request: request.answer(503)
            wait_until(lambda: any("HTTP 503" in str(heard.body) for heard in listener.heard), "the health message")
            meal.update(carbs=55, insulin=None)
            site.add_entry(now_s, 50)
            site.trouble = None

            listener.wait_for("glycast/me/alert", lambda alert: alert["kind"] == "urgent_low")
            wait_until(lambda: [event.value for event in stored("carbs")] == [55] and not stored("bolus"), "the edit")

        site.treatments.clear()
        with fed_gateway(tmp_path, broker, tables) as stored:
            wait_until(lambda: not stored("carbs"), "a deletion made while the gateway was off")
            assert len(stored("cgm")) == 400
    assert "HTTP 503" in caplog.text and TOKEN not in caplog.text + str(listener.heard)


@pytest.fixture
def mirrored():
    """A mirror on a host that only keeps what it is given, with a clock that the test sets."""
    with running_site() as site:
        sent, rejected, clock = [], [], SimpleNamespace(now_s=NOON_S)

        def events(_="me", since_s=0):
            return [event for event in settle(map(parse_event, sent)) if event.time_s >= since_s]

        host = SimpleNamespace(
            now_s=lambda: clock.now_s,
            zone=lambda _: ZoneInfo("UTC"),
            submit=lambda _, items: sent.extend(items),
            reject=lambda _, reason: rejected.append(reason),
            events=events,
        )
        site.add_entry(NOON_S - 60, 100)
        mirror = Mirror(Site(site.url, TOKEN), host, "me")
        yield SimpleNamespace(
            site=site, refresh=mirror.refresh, events=events, sent=sent, rejected=rejected, clock=clock
        )


def test_a_meal_moved_out_of_the_recent_span_is_edited_not_deleted(mirrored):
    meal = mirrored.site.add_treatment(NOON_S - HOUR_S, "Meal Bolus", carbs=40)
    mirrored.refresh(SWEEP_S)
    meal["created_at"] = iso(NOON_S - 6 * HOUR_S)
    mirrored.refresh(RECENT_S)
    assert [event.time_s for event in mirrored.events() if event.kind == "carbs"] == [NOON_S - 6 * HOUR_S]


def test_a_site_that_lost_everything_deletes_nothing(mirrored):
    mirrored.site.add_treatment(NOON_S - HOUR_S, "Meal Bolus", carbs=40)
    mirrored.refresh(SWEEP_S)
    mirrored.site.entries, mirrored.site.treatments = [], []
    mirrored.refresh(RECENT_S)
    assert len(mirrored.events()) == 2


def test_a_reset_site_s_first_reading_deletes_no_history_but_one_wrong_reading_can_go(mirrored):
    for step in range(1, 30):
        mirrored.site.add_entry(NOON_S - step * 300, 100)
    mirrored.refresh(SWEEP_S)
    mirrored.site.entries.pop()
    mirrored.refresh(RECENT_S)
    assert len(mirrored.events()) == 29
    mirrored.site.entries = []
    mirrored.site.add_entry(NOON_S, 100)
    mirrored.refresh(RECENT_S)
    assert len(mirrored.events()) == 30


def test_polling_for_a_day_sends_each_thing_once_and_ends_as_one_sweep_would(mirrored):
    mirrored.site.add_profile(1.0)
    mirrored.site.add_treatment(NOON_S - 600, "Meal Bolus", carbs="lots")
    mirrored.refresh(SWEEP_S)
    temps = []
    for step in range(1, 49):
        mirrored.clock.now_s = now_s = NOON_S + step * 1800
        mirrored.site.add_entry(now_s - 30, 100 + step)
        if step % 5 == 0:
            mirrored.site.add_treatment(now_s - 100, "Temp Basal", absolute=0, duration=20)
            temps += [(now_s - 100, 0), (now_s + 1100, 1)]
        mirrored.refresh(SWEEP_S if step % 15 == 0 else RECENT_S)
    rates = [(event.time_s, event.value) for event in mirrored.events(since_s=NOON_S) if event.kind == "basal_rate"]
    assert rates == sorted([*temps, (NOON_S + 12 * HOUR_S, 1)])
    assert len(mirrored.sent) == len(mirrored.events())
    assert len(mirrored.rejected) == 1 and "carbs is not a number" in mirrored.rejected[0]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (f"[nightscout]\nurl = 'http://127.0.0.1/?token={TOKEN}'", "holds the token"),
        (f"[nightscout]\nurl = 'http://127.0.0.1'\ntoken = '{TOKEN}'", "use token_file or token_env"),
        ("[nightscout]\nurl = 'my-site'", "write it like https://"),
        ("[nightscout]\nurl = 'http://127.0.0.1'\nperson = 'you'", "use one of me"),
        ("[[nightscout]]\nurl = 'http://127.0.0.1'\n" * 2, "already follows another site"),
    ],
)
def test_wrong_settings_are_named(tmp_path, tables, cause):
    (tmp_path / "glycast.toml").write_text(tables)
    with pytest.raises(GlycastError, match=cause) as raised:
        load_plugins(load_settings(tmp_path / "glycast.toml"))
    assert TOKEN not in str(raised.value)
