"""The shipped settings and access list on a real Mosquitto, started by the container's own script."""

import getpass
import os
import re
import shutil
import subprocess
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from glycast.doctor import access_list
from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.gateway.mqtt.session import Session
from glycast.gateway.plugins.interface import load_plugins
from glycast.settings import BrokerSettings, load_settings
from support.broker import MOSQUITTO, free_port, is_listening, wait_until
from support.homes import NOON_S, running_home
from support.listener import Listener
from support.paths import PROJECT

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")
LOGINS = ("glycast", "homeassistant", "bridge", "me", "sam")
LOW = {"time": format_time(NOON_S), "kind": "cgm", "value": 50}


@pytest.fixture
def broker(deploy, tmp_path):
    port, settings, data = free_port(), shutil.copytree(deploy / "mosquitto", tmp_path / "settings"), tmp_path / "data"
    data.mkdir()
    shipped = (settings / "glycast.conf").read_text()
    assert "\nlistener 1883\n" in shipped
    local = shipped.replace("listener 1883", f"user {getpass.getuser()}\nlog_dest none\nlistener {port} 127.0.0.1")
    (settings / "glycast.conf").write_text(local)
    env = {"SETTINGS": settings, "DATA": data, "LOGINS": " ".join(f"{name}:{name}*secret" for name in LOGINS)}
    env["PATH"] = f"{os.environ['PATH']}:{Path(MOSQUITTO).parent}"
    with subprocess.Popen(["sh", deploy / "container/start-mosquitto.sh"], env=env) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port), "Mosquitto")
            assert process.poll() is None and "secret" not in (data / "glycast.passwords").read_text()
            login = BrokerSettings(port=port, embedded=False, username="glycast", password="glycast*secret")
            yield SimpleNamespace(port=port, settings=login)
        finally:
            process.terminate()


def client(broker, name):
    return Listener(broker.port, ["#"], lambda paho: paho.username_pw_set(name, f"{name}*secret"))


@pytest.mark.parametrize(("username", "password"), [(None, None), ("me", "wrong"), ("nobody", "me*secret")])
def test_nobody_gets_in_without_a_password(broker, username, password):
    settings = replace(broker.settings, username=username, password=password)
    with pytest.raises(GlycastError, match="refused the connection"), Session(settings, ["#"]):
        pass


def test_each_person_reaches_only_their_own_topics(broker, tmp_path):
    with (
        running_home(tmp_path, broker, {}, people=("me", "sam")) as home,
        client(broker, "me") as me,
        client(broker, "sam") as sam,
    ):
        for name in ("me/event", "me/snooze", "me/alert", "sam/forecast", "sam/alert", "status/test"):
            sam.send(f"glycast/{name}", LOW | {"value": 333})
        me.send("glycast/me/event", LOW)
        me.wait_for("glycast/me/alert", lambda alert: alert["kind"] == "urgent_low")
        sam.send("glycast/sam/event", LOW | {"value": 120})
        sam.wait_for("glycast/sam/forecast", lambda forecast: "reading" in forecast)

        assert [value for _, _, value, _ in home.stored()] == [50]
        assert not [heard for heard in me.heard + sam.heard if "'value': 333" in str(heard.body)]
        assert {heard.topic.split("/")[1] for heard in sam.heard} == {"sam", "status"}
        assert home.host.problems() == []


def test_home_assistant_can_do_all_that_it_needs(broker, tmp_path):
    with running_home(tmp_path, broker, {"home_assistant": {}}) as home, client(broker, "homeassistant") as assistant:
        config = "homeassistant/device/glycast_me/config"
        entities = assistant.wait_for(config)["components"]
        assistant.send("homeassistant/status", "online")
        wait_until(lambda: len(assistant.bodies(config)) > 1)
        assistant.send(entities["fingerstick"]["command_topic"], "111")
        assistant.send(entities["log_fingerstick"]["command_topic"], "PRESS")
        assistant.wait_for(entities["glucose"]["state_topic"], lambda state: state["glucose"] == 111)
        assert home.host.problems() == []


def test_every_topic_that_the_manual_maps_gets_through_and_doctor_knows_which_do_not(broker, tmp_path, monkeypatch):
    manual = "".join((PROJECT / "docs" / "reference" / name).read_text() for name in ("feeds.md", "home-assistant.md"))
    recipes = re.findall(r"```toml\n(\[\[mappings.*?)```", manual, re.DOTALL)
    tables = [table for recipe in recipes for table in tomllib.loads(recipe)["mappings"]]
    mapped = {table[key] for table in tables for key in ("topic", "time_topic") if key in table} | {"home/me/cgm"}
    blocked = ["zigbee2mqtt/meter", "librelinkup/MASTER/status", "cgm/2", "homeassistant/input_number/carbs/state"]
    assert len(mapped) >= 7
    with client(broker, "glycast") as gateway:
        for login in ("bridge", "me", "homeassistant"):
            with client(broker, login) as sender:
                for topic in (*blocked, *mapped):
                    sender.send(topic, "1")
        gateway.send("glycast/end", "of all that was sent")
        gateway.wait_for("glycast/end")
        assert {heard.topic for heard in gateway.heard} == {*mapped, "glycast/end"}
    monkeypatch.setattr(access_list, "MOSQUITTO_SETTINGS", tmp_path / "data/mosquitto.conf")
    findings = list(access_list.check_access(broker.settings, [*blocked, *mapped, "librelinkup/#", "home/+/cgm"]))
    assert [re.search(r"does not let glycast read (\S+),", each.text)[1] for each in findings] == blocked


def test_the_container_s_settings_are_valid(deploy, monkeypatch):
    monkeypatch.setenv("GLYCAST_PAGE_PASSWORD", "long enough")
    assert load_plugins(load_settings(deploy / "container/settings/glycast.toml")).keys() == {"page", "home_assistant"}
