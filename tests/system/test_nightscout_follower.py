"""The gateway following a site."""

import logging
import time

import pytest

from glycast.domain.errors import GlycastError
from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import load_settings
from support.broker import running_broker, wait_until
from support.feeds import fed_gateway
from support.listener import Listener
from support.nightscout_site import TOKEN, running_site

HOUR_S = 3600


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


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (f"[nightscout]\nurl = 'http://127.0.0.1/?token={TOKEN}'", "holds the token"),
        (f"[nightscout]\nurl = 'http://127.0.0.1'\ntoken = '{TOKEN}'", "use token_file or token_env"),
        ("[nightscout]\nurl = 'my-site'", "write it like https://"),
        ("[nightscout]\nurl = 'http://127.0.0.1'\nperson = 'you'", "no such person"),
        ("[[nightscout]]\nurl = 'http://127.0.0.1'\n" * 2, "already follows another site"),
    ],
)
def test_wrong_settings_are_named(tmp_path, tables, cause):
    (tmp_path / "glycast.toml").write_text(tables)
    with pytest.raises(GlycastError, match=cause) as raised:
        load_plugins(load_settings(tmp_path / "glycast.toml"))
    assert TOKEN not in str(raised.value)
