"""Settings that change while the gateway runs: in the file, and as the page changes them."""

import argparse
import json
import stat
import time
import urllib.request
from contextlib import contextmanager

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.times import format_time
from glycast.gateway import settings_follower
from glycast.gateway.mqtt.connection import BrokerConnection
from glycast.integrations.home_assistant.discovery import state_topic
from glycast.settings import load_settings
from glycast.settings.last_good import working_settings
from glycast.settings.page_changes import FILE_NAME, SettingsChange
from glycast.settings.section import SettingError
from support.broker import free_port, wait_until
from support.gateways import GatewayProcess, host_of, quick_bundle, running_gateway
from support.listener import Listener
from support.push_servers import NtfyStandIn


def event(kind, value):
    return {"time": format_time(time.time() // 1), "kind": kind, "value": value}


class LiveHome:
    """A settings file, and a push server with a topic for each phone."""

    def __init__(self, folder, broker, server):
        self.file, self.state, self.server = folder / "glycast.toml", folder / "state", server
        self._start = f'[gateway]\nname = "home"\nstate = "state"\n[broker]\nurl = "{broker.url}"\n'

    def write(self, person="", phones=("mum",), more=""):
        tables = "".join(self.phone(each) if isinstance(each, str) else self.phone(*each) for each in phones)
        self.file.write_text(f'{self._start}[people.me]\nmodel = "{quick_bundle()}"\n{person}\n{tables}{more}')

    def phone(self, topic, more=""):
        return f'[[notify]]\nservice = "ntfy"\nname = "{topic}"\nurl = "{self.server.url}/{topic}"\n{more}\n'

    def got(self, topic, title=""):
        return [each for each in self.server.messages if each["topic"] == topic and title in each["title"]]

    def wait_for(self, topic, title):
        return wait_until(lambda: self.got(topic, title), f"{title} on {topic}")[-1]

    @contextmanager
    def running(self):
        working = working_settings(argparse.Namespace(config=self.file, state=None))
        with running_gateway(working.settings, working=working, strict_models=False) as self.gateway:
            self.host = host_of(self.gateway)
            yield self.host

    def rewrite(self, *arguments, **keywords):
        """Returns once the gateway has taken the file up."""
        before = self.gateway.follower.digest
        self.write(*arguments, **keywords)
        wait_until(lambda: self.gateway.follower.digest != before, "the new settings")
        self.host.latest("me")  # answered by the loop, once it has finished putting them in force

    def problem(self, words):
        return wait_until(lambda: [each for each in self.host.problems() if words in each["message"]], words)[0]

    def changes(self):
        return [each.fields for each in self.host.alert_log("me", 0) if each.type == "change"]

    @property
    def low_mg_dl(self):
        return self.host.settings.people["me"].alerts.low_mg_dl


@pytest.fixture
def home(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("glycast.gateway.daemon.ROUND_S", 0.05)
    monkeypatch.setattr(settings_follower, "STILL_S", 0.1)
    monkeypatch.setattr("glycast.integrations.notify.dispatcher.SETTLE_S", 0.1)
    with NtfyStandIn() as server:
        home = LiveHome(tmp_path, broker, server)
        home.write()
        yield home


def test_the_real_program_rings_for_a_new_threshold_on_a_new_phone(home, broker):
    with GatewayProcess("--config", home.file) as gateway, Listener(broker.port) as client:
        gateway.wait_for_log()
        client.send("glycast/me/event", event("fingerstick", 84))
        client.wait_for("glycast/me/assessment", lambda body: body["last_reading"])
        home.write("alerts.low = 90", ["mum", "dad"])
        assert "84 mg/dL" in home.wait_for("dad", "Low:")["title"]
        told = home.wait_for("mum", "Low:")
    assert home.got("mum", "Low:") == [told] and not home.got("mum", "Settings")


def test_an_alert_rings_once_through_changes_to_everything_around_it(home):
    home.write(phones=["gran", "mum"])
    with home.running() as host:
        host.submit("me", [event("cgm", 60)])
        shown = home.wait_for("mum", "Low:")
        home.wait_for("gran", "Low:")
        (before,) = host.latest("me")["alerts"]["active"]
        home.rewrite('unit = "mmol/L"\ntimezone = "Asia/Tokyo"\ntherapy.isf = 3.0', [("mum", "repeat_min = 4")])
        home.rewrite('unit = "mmol/L"', [("mum", "after_min = 1")], "[home_assistant]")
        host.change_settings("me", SettingsChange(phone_names=dict.fromkeys(host.settings.phones_of("me"), "Mother")))
        assert "still active" in home.wait_for("gran", "no more alerts")["message"]
        wait_until(lambda: len(home.got("mum", "Settings changed")) == 2)
        assert host.latest("me")["alerts"]["active"][0]["id"] == before["id"]
    withdrawn = [path.removesuffix("/clear") for method, path, _ in home.server.requests if method in ("PUT", "DELETE")]
    assert withdrawn == [f"/gran/{home.got('gran', 'Low:')[0]['sequence_id']}"]
    with home.running():
        home.host.test_alert("me", *home.host.settings.phones_of("me"))
        home.wait_for("mum", "Test alert")
    assert home.got("mum", "Low") == [shown]


def test_a_new_unit_is_in_every_retained_message_at_once(home):
    with home.running() as host:
        host.submit("me", [event("cgm", 126)])
        wait_until(lambda: "outlook" in host.latest("me"))

        def change_and_look():
            host.change_settings("me", SettingsChange({"unit": "mmol/L"}))
            return host.latest("me")

        latest = home.gateway.inbox.call(change_and_look)
    assert {latest[name]["unit"] for name in ("forecast", "outlook", "assessment")} == {"mmol/L"}
    assert latest["forecast"]["last_reading"]["value"] == pytest.approx(7.0, abs=0.01)


def test_the_outlook_follows_a_new_low_level_without_a_new_reading(home):
    with home.running() as host:
        host.submit("me", [event("cgm", 126)])
        wait_until(lambda: "outlook" in host.latest("me"))
        host.change_settings("me", SettingsChange({"night.low": "90 mg/dL"}))
        wait_until(lambda: host.latest("me")["outlook"]["night"]["threshold"] == 90)


def test_home_assistant_never_gets_a_value_in_another_unit_than_it_was_told(home, monkeypatch):
    home.write(more="[home_assistant]")
    sent, publish = [], BrokerConnection.publish
    monkeypatch.setattr(
        BrokerConnection, "publish", lambda *given, **more: sent.append(given[1:3]) or publish(*given, **more)
    )
    with home.running() as host:
        host.submit("me", [event("cgm", 126)])
        wait_until(lambda: "outlook" in host.latest("me"))
        host.change_settings("me", SettingsChange({"unit": "mmol/L"}))
    unit, seen = None, set()
    for topic, payload in sent:
        if topic.endswith("/config"):
            unit = json.loads(payload)["components"]["glucose"]["unit_of_measurement"]
        elif topic == state_topic("me"):
            seen |= {(unit, value > 30) for key in ("glucose", "forecast_30") if (value := json.loads(payload)[key])}
    assert seen == {("mg/dL", True), ("mmol/L", False)}


def test_a_new_zone_reaches_the_alerts_at_once_and_then_the_model(home):
    with home.running() as host:
        host.change_settings("me", SettingsChange({"timezone": "Asia/Tokyo", "therapy.isf": "40 mg/dL"}))
        assert host.zone("me").key == "Asia/Tokyo"
        curves = home.gateway.scheduler.monitors["me"].curves
        wait_until(lambda: curves.timeline.model.forecaster.zone.key == "Asia/Tokyo")
        assert curves.timeline.model.forecaster.therapy.isf_mg_dl_per_u == 40


BREAKS = {
    "not TOML": (lambda home: home.write("alerts.low = = 60"), "not valid TOML"),
    "out of range": (lambda home: home.write("alerts.low = 6"), "alerts.low is 6"),
    "a phone's table": (lambda home: home.write("alerts.low = 60", [("mum", "afer_min = 5")]), "afer_min"),
    "emptied": (lambda home: home.file.write_text(""), "is empty"),
    "deleted": (lambda home: home.file.unlink(), "cannot read"),
    "a path that no system has": (lambda home: home.write(more='[page]\npassword_file = "\\u0000"'), "ValueError"),
    "the page's changes": (lambda home: (home.state / FILE_NAME).write_text("{"), "is damaged"),
}


@pytest.mark.parametrize("harm", BREAKS)
def test_a_broken_file_leaves_the_last_good_settings_in_force_and_says_so(home, harm):
    home.write("alerts.low = 85")
    do_harm, cause = BREAKS[harm]
    with home.running() as host:
        do_harm(home)
        assert "last good settings are in use" in home.problem(cause)["message"]
        assert cause in home.wait_for("mum", "need fixing")["message"]
        host.submit("me", [event("fingerstick", 80)])
        home.wait_for("mum", "Low:")
        host.change_settings("me", SettingsChange({"alerts.high": "200 mg/dL"}))
        home.rewrite("alerts.low = 90")
        wait_until(lambda: not host.problems())
        assert (home.low_mg_dl, host.settings.people["me"].alerts.high_mg_dl) == (90, 200)


def test_settings_that_were_taken_up_live_are_the_last_good_ones_at_the_next_start(home):
    with home.running():
        home.rewrite("alerts.low = 90")
    home.write("alerts.low = = 60")
    with home.running():
        assert home.low_mg_dl == 90


def test_what_needs_a_restart_is_named_and_the_rest_is_in_force(home):
    with home.running() as host:
        home._start = home._start.replace('"home"', '"other"')
        home.rewrite("alerts.low = 90", [("mum", 'person = "me"'), ("dad", 'person = "bo"')], "[people.bo]")
        assert home.problem("restart")["message"].endswith("gateway.name, a new person")
        assert (home.low_mg_dl, host.settings.name, list(host.settings.people)) == (90, "home", ["me"])
        assert not home.got("mum", "no more alerts")


def test_someone_taken_out_of_the_file_is_watched_until_the_restart(home):
    home.write("", [("mum", 'person = "me"'), ("dad", 'person = "bo"')], "[people.bo]")
    with home.running() as host:
        home.rewrite("alerts.low = 90")
        home.problem("the removal of a person")
        host.submit("bo", [event("cgm", 43)])
        home.wait_for("dad", "bo: Urgent low")
        assert home.low_mg_dl == 90


def test_a_mistake_in_one_persons_settings_is_only_theirs(home):
    phones = [("mum", 'person = "me"'), ("dad", 'person = "bo"')]
    home.write("", phones, "[people.bo]")
    with home.running():
        home.write("", phones, "[people.bo]\nalerts.low = 6")
        assert home.problem("alerts.low")["person"] == "bo"
        home.wait_for("dad", "need fixing")
        home.server.status = 403
        home.host.submit("bo", [event("cgm", 43)])
        assert home.problem("cannot ring")["person"] == "bo"
    assert not home.got("mum")


def test_whichever_was_changed_last_wins_also_after_a_restart(home):
    home.write("alerts.low = 75")
    with home.running() as host:
        host.change_settings("me", SettingsChange({"alerts.low": "90 mg/dL"}))
        home.rewrite("alerts.low = 75\nalerts.high = 200")
        assert home.low_mg_dl == 90
    assert stat.S_IMODE((home.state / FILE_NAME).stat().st_mode) == 0o600
    assert load_settings(home.file).people["me"].alerts.low_mg_dl == 90
    with home.running():
        assert home.low_mg_dl == 90
        home.rewrite("alerts.low = 80")
        assert home.low_mg_dl == 80
        home.rewrite("alerts.low = 75")
        assert home.low_mg_dl == 75
        home.host.change_settings("me", SettingsChange({"alerts.low": "90 mg/dL"}))
    for low_mg_dl in (80, 75):
        home.write(f"alerts.low = {low_mg_dl}")
        with home.running():
            assert home.low_mg_dl == low_mg_dl


def test_a_change_that_is_refused_or_cannot_be_stored_changes_nothing(home, monkeypatch):
    with home.running() as host:
        with pytest.raises(SettingError, match="must be under") as refusal:
            host.change_settings("me", SettingsChange({"alerts.high": "200 mg/dL", "alerts.urgent_low": "75 mg/dL"}))
        assert refusal.value.key == "people.me.alerts.urgent_low"
        with pytest.raises(GlycastError, match="must end with a topic"):
            host.change_settings("me", SettingsChange(new_phone={"service": "ntfy", "url": home.server.url}))
        (home.state / FILE_NAME).mkdir()
        with pytest.raises(GlycastError, match="cannot be stored"):
            host.change_settings("me", SettingsChange({"alerts.high": "200 mg/dL"}))
        assert host.settings.people["me"].alerts.high_mg_dl == 250
        assert len(host.settings.phones_of("me")) == 1
        assert not home.changes()


def test_a_quieter_change_is_told_to_the_phones_that_it_affects(home):
    home.write(phones=["mum", ("gran", 'kinds = ["low"]')])
    with home.running() as host:
        host.change_settings("me", SettingsChange({"alerts.low": "80 mg/dL"}), "Dad")
        host.change_settings("me", SettingsChange({"alerts.high": "280 mg/dL"}), "Dad")
        told = home.wait_for("mum", "Settings changed")
        assert told["priority"] == 3
        assert "High threshold: 280 mg/dL in place of 250 mg/dL." in told["message"]
        assert "Dad" in told["message"]
        host.change_settings("me", SettingsChange({"alerts.low": "60 mg/dL"}))
        assert "Low threshold" in home.wait_for("gran", "Settings changed")["message"]
        assert len(home.got("gran")) == 1
        assert [[line["quieter"] for line in each["changes"]] for each in home.changes()] == [[False], [True], [True]]
        home.rewrite(phones=[("mum", 'kinds = ["low"]'), ("gran", 'kinds = ["low"]')])
        wait_until(lambda: "“mum” no longer gets" in home.got("mum")[-1]["message"])


def test_a_change_made_while_it_was_off_is_logged_and_told_once(home):
    with home.running():
        assert not home.changes()
    home.write('alerts.off = ["no_data"]')
    with home.running() as host:
        assert "“No data” alert: switched off." in home.wait_for("mum", "Settings changed")["message"]
        wait_until(lambda: [each for each in host.alert_log("me", 0) if each.type == "notice"])
    with home.running():
        assert [each["by"] for each in home.changes()] == ["the settings file"]
    assert len(home.got("mum")) == 1


def test_one_phone_is_tested_alone(home):
    with home.running() as host:
        host.change_settings("me", SettingsChange(new_phone={"service": "ntfy", "url": f"{home.server.url}/gran"}))
        test_id = host.test_alert("me", list(host.settings.phones_of("me"))[1])
        home.wait_for("gran", "Test alert")
        wait_until(lambda: [e for e in host.alert_log("me", 0) if e.type == "delivery" and e.fields["id"] == test_id])
        assert not home.got("mum")
        with pytest.raises(GlycastError, match="removed meanwhile"):
            host.test_alert("me", "gone")


def test_a_table_whose_mistake_shows_only_at_its_start_runs_as_it_last_did(home, broker):
    mapping = '[[mappings]]\nkind = "carbs"\ntopic = "%s"\n'
    home.write(more=mapping % "meter")
    with home.running() as host, Listener(broker.port) as client:
        for person in ("", "alerts.low = 80"):
            home.rewrite(person, more=mapping % "me#ter")
        assert "last good settings" in home.problem("not an MQTT topic")["message"]
        client.send("meter", b"30")
        wait_until(lambda: host.events("me", 0))


def test_a_table_is_started_changed_and_stopped_while_it_runs(home, broker, tmp_path):
    def logs_in(password):
        body, headers = json.dumps({"password": password}).encode(), {"X-Glycast": "none"}
        try:
            with urllib.request.urlopen(urllib.request.Request(f"http://127.0.0.1:{port}/api/login", body, headers)):
                return True
        except OSError:
            return False

    port, secret = free_port(), tmp_path / "password"
    secret.write_text("the first one")
    page = f'[page]\nport = {port}\npassword_file = "password"\n'
    with home.running() as host, Listener(broker.port) as client:
        home.rewrite(more=f'{page}[[mappings]]\ntopic = "meter"\nkind = "carbs"\n')
        wait_until(lambda: logs_in("the first one"))
        first = home.gateway.plugins.by_name["page"]
        home.rewrite(more=f'{page}[[mappings]]\ntopic = "meter"\nkind = "bolus"\n')
        assert home.gateway.plugins.by_name["page"] is first
        client.send("meter", b"3")
        assert [each.kind for each in wait_until(lambda: host.events("me", 0))] == ["bolus"]
        secret.write_text("the second one")
        wait_until(lambda: home.gateway.plugins.by_name.get("page") not in (None, first))
        wait_until(lambda: logs_in("the second one"))
        assert not logs_in("the first one")
        home.rewrite()
        wait_until(lambda: not logs_in("the second one"))
        assert not host.problems()
