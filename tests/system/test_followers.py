"""`glycast followers`, and followers of a real gateway that forecasts."""

import json
import re
import shutil
import time
import tomllib

import pytest

from glycast.cli import main
from glycast.domain.times import format_time
from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import load_settings
from support.backups import folders_in, succeed
from support.broker import free_port, is_listening, wait_until
from support.feeds import NOON_S, CoreHost
from support.followers import LoopFollow, Nightguard, usual_token
from support.gateways import GatewayProcess, quick_bundle
from support.listener import Listener
from support.loops import loop_profile, loop_status
from support.uploading import SECRET, PhoneApp, iphone_trust, upload_table

READS = ("/api/v2/properties", "/pebble", "devicestatus", "entries", "treatments", "profiles", "status")


@pytest.fixture
def glycast(capsys):
    def run(*arguments, status=0):
        ended, text = main(list(map(str, arguments))), "".join(capsys.readouterr())
        assert ended == status, text
        return text

    return run


def link_in(text):
    return re.search(r"http://\S+/\?token=\S+", text)[0]


def connection(link):
    try:
        return LoopFollow(link).connection()
    except OSError:
        return "the upload is restarting"


def test_followers_of_a_gateway_through_a_new_token_a_kill_and_a_move(tmp_path, broker, glycast):
    old, new, port = folders_in(tmp_path / "old"), folders_in(tmp_path / "new"), free_port()
    old.config.parent.mkdir(parents=True)
    old.config.write_text(f"[people.me]\nmodel = '{quick_bundle()}'\n{upload_table(old.config.parent, port)}")
    shown = ("followers", "--config", old.config, "--address", "127.0.0.1")
    before = old.config.read_text()
    first = link_in(text := glycast(*shown))
    assert SECRET not in text and old.config.read_text() == before and "No phone can connect yet" in text

    now_s, uploader, follower = time.time() // 1, PhoneApp(port), PhoneApp(port, usual_token())
    minutes = (now_s - NOON_S) / 60
    with Listener(broker.port) as client, GatewayProcess(*old.flags, "--broker", broker.url) as gateway:
        gateway.wait_for_log()
        wait_until(lambda: is_listening(port), "the upload")
        meal = {"eventType": "Meal Bolus", "insulin": 5, "carbs": 60, "created_at": format_time(now_s - 900)}
        uploader.call("POST", "treatments", meal)
        uploader.call("POST", "entries", [{"type": "sgv", "sgv": 70, "date": (now_s - s) * 1000} for s in (300, 0)])
        client.wait_for(
            "glycast/me/forecast", lambda body: min(body["insulin_on_board_u"], body["carbs_on_board_g"]) > 1
        )

        # glycast now has a forecast, and insulin and carbs on board. With no loop, a follower is shown none of them.
        assert Nightguard(port, usual_token(), is_later=False).alarm(now_s) == "low"
        assert list(follower.call("GET", "/api/v2/properties")) == ["bgnow", "direction", "delta"]
        everything = json.dumps([follower.call("GET", path) for path in READS])
        assert not re.search("loop|openaps|pred|ar2|iob|cob", everything, re.IGNORECASE)

        # With a loop that has stalled, it is shown that loop's last word and nothing fresher.
        uploader.call("POST", "profile", loop_profile(minutes - 60))
        (reply,) = uploader.call("POST", "devicestatus", [loop_status(minutes - 20)])
        stalled = loop_status(minutes - 20) | reply
        assert follower.call("GET", "devicestatus") == [stalled]
        assert list(follower.call("GET", "/api/v2/properties")) == ["bgnow", "direction", "delta"]

        second = link_in(glycast(*shown, "--new-token"))
        wait_until(lambda: connection(second) == "OK (Read)", "the new token")
        assert connection(first) == "Invalid Token" and link_in(glycast(*shown)) == second
        uploader.call("POST", "treatments", meal)
    assert not any(link.partition("=")[2] in gateway.log for link in (first, second))

    succeed("backup", tmp_path / "glycast.backup", *old.flags)
    shutil.rmtree(tmp_path / "old")
    succeed("restore", tmp_path / "glycast.backup", *new.flags)
    with GatewayProcess("--config", new.config, "--broker", broker.url) as gateway:
        gateway.wait_for_log()
        wait_until(lambda: is_listening(port), "the upload")
        assert connection(first) == "Invalid Token"
        assert LoopFollow(second).status() == stalled and LoopFollow(second).says_not_looping(now_s)
        assert uploader.call("GET", "profile/current")["loopSettings"] == loop_profile()["loopSettings"]


def test_setup_shows_each_person_s_own_token_and_a_second_run_keeps_it(tmp_path, glycast):
    place = ("--config", tmp_path / "glycast.toml", "--address", "127.0.0.1")
    flags = ("setup", *place, "--no-questions", "--no-check", "--broker", "mqtt://127.0.0.1:1", "--feed", "upload")
    links = {name: link_in(glycast(*flags, "--person", name)) for name in ("ann", "bo")}
    assert len({link.partition("=")[2] for link in links.values()}) == 2
    renewed = link_in(glycast("followers", *place, "--person", "bo", "--new-token"))
    assert renewed != links["bo"] and link_in(glycast(*flags, "--person", "bo")) == renewed
    assert link_in(glycast("followers", *place, "--person", "ann")) == links["ann"]
    assert (tmp_path / "bo-follower-token").stat().st_mode & 0o077 == 0
    assert "choose one with --person" in glycast("followers", *place, status=1)
    assert "has no [people.cy]" in glycast("followers", *place, "--person", "cy", "--open", status=1)


def test_someone_whose_readings_come_another_way_can_be_followed(tmp_path, glycast):
    file = tmp_path / "glycast.toml"
    shown = ("followers", "--config", file, "--address", "127.0.0.1")
    assert "run `glycast setup` first" in glycast(*shown, "--open", status=1) and not file.exists()
    file.write_text("[[mappings]]\ntopic = 'glucose'\nunit = 'mg/dL'\n")
    assert "glycast followers --open" in glycast(*shown, status=1)
    assert "glycast followers --https" in glycast(*shown, "--open")
    text = glycast(*shown, "--https")
    values = tomllib.loads(file.read_text())
    assert values["mappings"][0]["topic"] == "glucose" and values["upload"][0]["listen"] == "0.0.0.0"
    assert glycast(*shown, "--https") == text and "https://127.0.0.1:8472" in text  # the certificate is kept

    port = free_port()
    file.write_text(file.read_text().replace("0.0.0.0", "127.0.0.1").replace("8471", "0").replace("8472", str(port)))
    plugin = load_plugins(load_settings(file))["upload[1]"]
    plugin.start(CoreHost(NOON_S))
    try:
        trust = iphone_trust((tmp_path / "for-the-phone.crt").read_text())
        assert LoopFollow(link_in(text).replace("8471", str(port)), trust).connection() == "OK (Read)"
    finally:
        plugin.stop()
