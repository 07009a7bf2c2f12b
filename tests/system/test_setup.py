"""`glycast setup` as a user runs it: by questions, by flags, and a second time."""

import io
import json
import re
import shutil
import socket
import ssl
import subprocess
import time
import tomllib
import urllib.request
from dataclasses import replace
from hashlib import sha1, sha256
from types import SimpleNamespace

import pytest

from glycast.cli import main
from glycast.doctor import in_force
from glycast.gateway.plugins.running import PluginHost
from glycast.integrations.notify.page_link import page_link
from glycast.integrations.upload import https
from glycast.settings import load_settings
from glycast.settings.page_changes import SettingsChange, with_change, write_page_changes
from glycast.setup import gateway, upload
from support.broker import PATIENCE_S, free_port, is_listening, wait_until
from support.gateways import GLYCAST, open_plugins, quick_bundle, running_gateway
from support.push_servers import NtfyPhone, PushoverStandIn, running_ntfy
from support.uploading import SECRET, iphone_trust
from support.xdrip4ios import XDrip4iOS

LOCAL = ("--listen", "127.0.0.1")
needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


def https_url_in(text):
    return re.search(r"URL: +(https://\S+)", text)[1]


@pytest.fixture
def port_443(monkeypatch):
    """A free port that stands in for it."""
    monkeypatch.setattr(https, "STANDARD_PORT", free_port())
    return https.STANDARD_PORT


@pytest.fixture
def setup(tmp_path, capsys, monkeypatch):
    for name in ("XDG_CONFIG_HOME", "XDG_STATE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("GLYCAST_CONFIG")
    file = tmp_path / "XDG_CONFIG_HOME/glycast/glycast.toml"

    def run(*flags, typed=(), status=0):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in typed)))
        ended, text = main(["setup", *LOCAL, *map(str, flags)]), "".join(capsys.readouterr())
        assert ended == status, text
        return text

    def begin_with(text):
        file.parent.mkdir(parents=True)
        file.write_text(text)

    def secret(text):
        (tmp_path / text).write_text(f"{text}\n")
        return tmp_path / text

    return SimpleNamespace(
        run=run, file=file, begin_with=begin_with, secret=secret, values=lambda: tomllib.loads(file.read_text())
    )


def test_questions_lead_to_a_reading_and_a_phone_that_has_rung(setup, tmp_path):
    setup.begin_with(f'[broker]\nembedded_port = {free_port()}\n[people.me]\nmodel = "{quick_bundle()}"\n')
    port = free_port()
    with running_ntfy(tmp_path) as ntfy:
        typed = [
            "mmol",
            "Mars/Olympus",
            "Europe/Berlin",
            "1",
            "",
            "ntfy",
            ntfy.url,
            "",
            "n",
            "38",
            "",
            "50000",
            "2,5",
            *("70", "4,2", "4.2", "", "", ""),
            "",
            "y",
        ]
        command = [*GLYCAST, "setup", *LOCAL, "--upload-port", str(port)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            process.stdin.write("".join(f"{line}\n" for line in typed))
            process.stdin.close()
            shown = []

            def after(label):
                return next(
                    line.partition(label)[2].strip() for line in process.stdout if shown.append(line) or label in line
                )

            url, secret = after("URL:"), after("API secret:")
            after("Waiting up to")
            entry = json.dumps({"type": "sgv", "sgv": 126, "date": int(time.time() * 1000)}).encode()
            headers = {"api-secret": sha1(secret.encode()).hexdigest(), "Content-Type": "application/json"}
            urllib.request.urlopen(
                urllib.request.Request(f"{url}/api/v1/entries", entry, headers), timeout=PATIENCE_S
            ).close()
            assert after("A reading has come:").startswith("7.0 mmol/L")
            phone = NtfyPhone(ntfy, after("Topic:"))
            phone.press(phone.wait_for("Test alert"))
            text = "".join(shown) + process.stdout.read()
    assert process.returncode == 0 and "its button was pressed" in text and text.endswith(": glycast run\n"), text
    assert "unknown time zone" in text and "give a number from" in text and "█" in text
    assert not is_listening(port)
    person = setup.values()["people"]["me"]
    assert (person["timezone"], person["therapy"]) == ("Europe/Berlin", {"daily_units": 38, "isf": 2.5})
    assert person["alerts"] == {"low": 4.2} and "must be under the low" in text
    assert secret not in setup.file.read_text() and phone.url not in setup.file.read_text()


def test_flags_write_private_files_and_a_second_run_changes_nothing(setup, monkeypatch):
    flags = ["--no-questions", "--no-check", "--feed", "upload", "--phone", "ntfy", "--page"]
    setup.run(*flags, "--phone-url", "http://127.0.0.1:9", "--unit", "mmol/L")
    files = {file.name: file.read_bytes() for file in setup.file.parent.iterdir()}
    assert set(files) == {"glycast.toml", "upload-secret", "ntfy-url", "page-password"}
    assert {path.stat().st_mode & 0o077 for path in (setup.file.parent, *setup.file.parent.iterdir())} == {0}
    assert set(open_plugins(setup.file)) == {"upload[1]", "notify[1]", "page[1]"}
    setup.run(*flags)
    setup.run("--no-check", typed=[""] * 20)
    assert {file.name: file.read_bytes() for file in setup.file.parent.iterdir()} == files


def test_nothing_goes_to_an_outside_service_unless_it_is_chosen(setup):
    assert "No phone will ring" in setup.run("--no-check")
    assert not load_settings(setup.file).plugins


def test_a_phones_name_stays_when_its_service_changes(setup):
    quick = ("--no-questions", "--no-check")
    assert "needs a phone" in setup.run(*quick, "--phone-name", "Dad", status=1)
    setup.run(*quick, "--phone", "ntfy", "--phone-url", "http://127.0.0.1:1", "--phone-name", "Dad")
    keys = ("--phone-token-file", setup.secret("t" * 30), "--phone-user-file", setup.secret("u" * 30))
    setup.run(*quick, "--phone", "pushover", *keys, "--replace-phone")
    assert [(each["service"], each["name"]) for each in setup.values()["notify"]] == [("pushover", "Dad")]


def test_a_phone_is_added_unless_it_is_there_or_one_is_to_be_replaced(setup):
    def phones():
        tables = load_settings(setup.file).plugins["notify"]
        return [(table.values.get("name"), table.secret("url"), table.secret("token")) for table in tables]

    quick, server = ("--no-questions", "--no-check", "--phone", "ntfy"), "http://127.0.0.1:1"
    setup.run(*quick, "--phone-url", f"{server}/mum", "--phone-name", "Mum", "--phone-token-file", setup.secret("tk"))
    assert "added beside Mum" in setup.run(*quick, "--phone-url", f"{server}/dad")
    setup.run(*quick, "--phone-url", f"{server}/dad", "--phone-name", "Dad")
    setup.run(*quick)
    mum, dad = ("Mum", f"{server}/mum", "tk"), ("Dad", f"{server}/dad", "tk")
    assert phones() == [mum, dad]
    text = setup.run("--no-check", typed=["", "", "", "ntfy", "", "", "n"])
    *_, (_, third, _) = phones()
    assert phones()[:2] == [mum, dad] and third.removeprefix(f"{server}/") in text
    assert "--replace-phone is needed" in setup.run(*quick, "--replace-phone", status=1)
    assert "choose one of 1 (Mum), 2 (Dad)" in setup.run(*quick, "--replace-phone", "Gran", status=1)
    setup.run(*quick, "--replace-phone", "dad", "--phone-url", "http://127.0.0.1:2/new")
    setup.run("--no-check", typed=["", "", "", "replace", "3", "none", "n"])
    assert phones() == [mum, ("Dad", "http://127.0.0.1:2/new", None)]


def test_a_page_that_is_open_to_phones_gets_the_address_that_a_push_links_to(setup):
    quick = ("--no-questions", "--no-check", "--page")
    setup.run(*quick)
    assert "url" not in setup.values()["page"][0]
    assert "at http://gateway.example:8470/ " in setup.run(
        *quick, "--listen", "0.0.0.0", "--address", "gateway.example"
    )
    assert "at http://gateway.example:8470/ " in setup.run(*quick)
    assert page_link(load_settings(setup.file), "me") == "http://gateway.example:8470/"


def test_thresholds_come_by_flag_and_only_those_that_change_are_written(setup):
    quick = ("--no-questions", "--no-check", "--unit", "mmol/L")
    setup.run(*quick, "--low", "4.4", "--high", "18")
    assert setup.values()["people"]["me"]["alerts"] == {"low": 4.4, "high": 18}
    assert "--low: give a number from 3.1 to 6.7 mmol/L" in setup.run(*quick, "--low", "80", status=1)
    assert "must not be under the high" in setup.run(*quick, "--urgent-high", "17", status=1)


def test_it_starts_from_what_was_changed_on_the_page_and_its_answers_win(setup):
    setup.begin_with(
        '[people.me.alerts]\nlow = 75\nhigh = 200\n[[notify]]\nservice = "ntfy"\nurl = "http://127.0.0.1:1/old"\n'
    )
    before = load_settings(setup.file)
    values = {"unit": "mmol/L", "alerts.low": "5 mmol/L", "therapy.isf": "40 mg/dL", "night.from": "21:00"}
    values["away"] = [{"days": ["mon"], "from": "08:00", "until": "15:00"}]
    phone = {"service": "ntfy", "url": "http://127.0.0.1:1/gran", "name": "Gran"}
    change = SettingsChange(values, phone, removed_phones=list(before.phones_of("me")))
    before.state.mkdir(parents=True)
    write_page_changes(before.state, with_change({}, before.origin.file_values, "me", change))
    in_force = load_settings(setup.file).people["me"]
    text = setup.run("--no-check", "--timezone", "UTC", typed=[""] * 20)
    assert "ring under [5.0]" in text and "Gran" in text and "No phone will ring" not in text
    after = load_settings(setup.file)
    assert replace(after.people["me"], zone=None) == in_force and "notify" not in setup.values()
    assert [table.values["name"] for table in after.plugins["notify"]] == ["Gran"]
    write_page_changes(before.state, with_change({}, setup.values(), "me", SettingsChange({"alerts.low": "4 mmol/L"})))
    setup.run("--no-check", "--no-questions", "--low", "5")
    assert load_settings(setup.file).people["me"].alerts == in_force.alerts


def test_a_change_keeps_all_else_and_converts_the_levels(setup):
    before = (
        "# my note\n[people.ann]\n[people.ann.alerts]\nlow = 80  # the clinic says so\nurgent_high = 270\n"
        '[nightscout]\nurl = "http://127.0.0.1:9"\n'
        '[notify]\nservice = "ntfy"\nurl = "http://127.0.0.1:9/grandma"\nafter_min = 10\n'
    )
    setup.begin_with(before)
    setup.file.chmod(0o640)
    keys = ["--phone-token-file", setup.secret("apptoken"), "--phone-user-file", setup.secret("userkey")]
    setup.run("--no-check", "--unit", "mmol/L", "--feed", "upload", "--phone", "pushover", *keys)
    values, text = setup.values(), setup.file.read_text()
    assert "# my note" in text and "low = 4.4  # the clinic says so" in text and "nightscout" not in values
    assert values["people"]["ann"]["alerts"]["urgent_high"] == 15.0
    assert [table["service"] for table in values["notify"]] == ["ntfy", "pushover"]
    assert setup.file.with_name("glycast.toml.before").read_text() == before
    assert {file.stat().st_mode & 0o777 for file in setup.file.parent.iterdir()} == {0o640}

    setup.run("--no-check", "--person", "bo", "--feed", "upload")
    assert [(table["person"], table["port"]) for table in setup.values()["upload"]] == [("ann", 8471), ("bo", 8481)]
    assert "choose one with --person" in setup.run("--no-check", status=1)
    setup.run("--no-check", "--person", "ann", "--phone", "none", "--feed", "none")
    assert [setup.values()[name][0]["person"] for name in ("upload", "notify")] == ["bo", "ann"]


@needs_openssl
def test_a_phone_that_trusts_the_file_for_it_reaches_the_upload_over_https(setup, broker):
    ports = f"port = {free_port()}\nhttps_port = {free_port()}\nsecret_file = '{setup.secret(SECRET)}'"
    setup.begin_with(f'[broker]\nurl = "{broker.url}"\n[people.me]\nmodel = "{quick_bundle()}"\n[upload]\n{ports}\n')
    url = https_url_in(setup.run("--no-check", "--feed", "upload", "--https"))
    trust = ssl.create_default_context(cafile=setup.file.with_name("for-the-phone.crt"))
    trust.verify_flags |= ssl.VERIFY_X509_STRICT
    with running_gateway(load_settings(setup.file)) as running:
        wait_until(lambda: running.plugins.by_name["upload"].servers[1].url)
        request = urllib.request.Request(
            f"{url}/api/v1/status.json", headers={"api-secret": sha1(SECRET.encode()).hexdigest()}
        )
        with urllib.request.urlopen(request, timeout=PATIENCE_S, context=trust) as reply:
            assert reply.status == 200
    assert [file.name for file in setup.file.parent.iterdir() if "PRIVATE KEY" in file.read_text()] == ["upload.key"]


@needs_openssl
def test_xdrip4ios_works_whole_for_someone_who_follows_the_directions(setup, broker, port_443):
    setup.begin_with(f'[broker]\nurl = "{broker.url}"\n[people.me]\nmodel = "{quick_bundle()}"\n')
    text = setup.run("--no-check", "--upload-port", free_port(), typed=["", "", "upload", "xDrip4iOS"])
    assert text.index("REMOVE FROM THE PHONE") < text.index("glycast log basal") < text.index("URL:")
    assert "GOES ON COUNTING" not in text and "xDrip+ this" not in text
    with running_gateway(load_settings(setup.file)) as running:
        wait_until(lambda: running.plugins.by_name["upload[1]"].servers[1].url)
        with urllib.request.urlopen(re.search(r"download: (\S+)", text)[1], timeout=PATIENCE_S) as reply:
            authority = reply.read()
        assert sha256(authority).digest().startswith(bytes.fromhex(re.search(r"begins with (.+)\.", text)[1]))
        phone = XDrip4iOS(time.time(), iphone_trust(authority), port_443, re.search(r"secret: (\S+)", text)[1])
        phone.enter_address(f"http://127.0.0.1:{free_port()}")  # from an earlier try
        phone.enter_address(https_url_in(text))
        assert phone.test_connection() == 200
        phone.add("Carbs", 30, time.time() - 60)
        mistake = phone.add("Bolus", 9, time.time() - 60)
        phone.sync()
        stored = PluginHost("test", running).events
        assert sorted(event.value for event in stored("me", 0)) == [9, 30]
        phone.change(mistake, is_deleted=True)
        phone.sync()
        assert [event.value for event in stored("me", 0)] == [30] and phone.shown() == [("Carbs", 30)]


@needs_openssl
def test_where_443_cannot_be_had_xdrip4ios_gets_another_port_and_its_user_is_told(setup, port_443, monkeypatch):
    def refuse(_):
        raise PermissionError

    flags = ["--no-questions", "--no-check", "--feed", "upload", "--app", "xdrip4ios"]
    with socket.create_server(("127.0.0.1", port_443)):
        text = setup.run(*flags)
    assert "Address already in use" in text and "GOES ON COUNTING" in text and https_url_in(text).endswith(":8472")
    with monkeypatch.context() as patch:
        patch.setattr(upload, "listening_socket", refuse)
        assert f"ip_unprivileged_port_start={port_443}" in setup.run(*flags)
    (before,) = setup.values()["upload"]
    assert "port 8472 must now be given" in setup.run(*flags)
    assert setup.values()["upload"] == [before | {"https_port": port_443}]
    text = setup.run(*flags, "--person", "bo")
    assert "me's upload has it" in text and https_url_in(text).endswith(":8482")


@needs_openssl
def test_a_certificate_and_its_port_stay_until_a_renewal_is_asked_for(setup):
    flags = ["--no-questions", "--no-check", "--feed", "upload"]
    text = setup.run(*flags, "--app", "trio", "--address", "Gateway.example")
    assert https_url_in(text) == "https://gateway.example:8472" and "xDrip" not in text
    before = setup.values()
    text = setup.run(*flags, "--app", "loop")
    assert setup.values() == before and "The certificate is for gateway.example" in text
    assert https_url_in(text) == "https://gateway.example:8472"
    # Settings may leave the usual port for HTTPS unsaid, whatever the plain one is.
    setup.file.write_text(setup.file.read_text().replace("https_port = 8472", "").replace("8471", "9000"))
    text = setup.run(*flags, "--https")
    assert "No phone uploads over HTTPS until" in text and https_url_in(text) == "https://127.0.0.1:8472"
    assert setup.values()["upload"][0]["authority_file"] == "for-the-phone-2.crt"


@pytest.mark.parametrize("app", ["xdrip", "other"])
def test_xdrip_s_user_is_warned_against_several_sites(setup, app):
    text = setup.run("--no-questions", "--no-check", "--feed", "upload", "--app", app)
    assert text.index("this address ALONE") < text.index("--feed nightscout") < text.index("/api/v1/")
    assert "cert_file" not in setup.values()["upload"][0]


def test_a_token_in_a_pasted_address_is_moved_out_of_the_settings(setup):
    setup.run("--no-check", "--feed", "nightscout", "--feed-url", "http://127.0.0.1:9/?token=me-123")
    assert setup.values()["nightscout"][0]["url"] == "http://127.0.0.1:9/"
    assert setup.file.with_name("nightscout-token").read_text() == "me-123\n"
    setup.run("--no-check", "--feed", "nightscout", "--feed-url", "http://127.0.0.1:10")
    assert "token_file" not in setup.values()["nightscout"][0]


def test_a_vendors_account_is_asked_for_and_its_password_is_kept_as_typed(setup):
    rest = ["none", "n", "", "", ""]
    setup.run("--no-check", typed=["", "", "dexcom", "mars", "2", 'ann "a"', " pass word ", *rest])
    (table,) = setup.values()["dexcom"]
    assert (table["region"], table["username"]) == ("ous", 'ann "a"')
    assert setup.file.with_name(table["password_file"]).read_text() == " pass word \n"
    setup.run("--no-check", typed=["", "", "librelinkup", "y", "ann@example.com", "another", *rest])
    assert set(open_plugins(setup.file)) == {"librelinkup[1]"}


def test_a_mistake_is_one_line_and_changes_nothing(setup):
    setup.begin_with("# mine\n")
    for flags, complaint in (
        (["--unit", "mg"], "--unit: "),
        (["--phone-url", "http://127.0.0.1:9"], "needs --phone beside it"),
        (["--app", "trio"], "needs --feed beside it"),
        (["--feed", "upload", "--app", "dexcom"], "--app: choose one of"),
        (["--feed", "upload", "--address", "http://127.0.0.1:8471"], "--address is an IP address or"),
        (["--feed", "dexcom"], "--region is needed"),
        (["--phone", "pushover"], "--phone-user-file is needed"),
        (["--feed", "upload", "--feed-secret-file", setup.secret("short")], "needs 12 characters"),
        (["--phone", "ntfy", "--phone-url", "http://127.0.0.1:9/not a topic"], "nothing was changed"),
    ):
        text = setup.run("--no-questions", "--no-check", *flags, status=1)
        assert complaint in text and text.count("\n") == 1
        assert [file.read_text() for file in setup.file.parent.iterdir()] == ["# mine\n"]


def test_the_installed_service_is_restarted_and_failures_are_told(setup, tmp_path, broker, monkeypatch):
    setup.begin_with(f'[broker]\nurl = "{broker.url}"\n[people.me]\nmodel = "{quick_bundle()}"\n')
    (systemctl := tmp_path / "systemctl").write_text('#!/bin/sh\necho "$*" >>"$0.log"\n')
    systemctl.chmod(0o755)
    with PushoverStandIn() as service:
        keys = ["--phone-token-file", setup.secret(service.TOKEN), "--phone-user-file", setup.secret("mistyped")]
        feed = ["--feed", "nightscout", "--feed-url", f"http://127.0.0.1:{free_port()}"]
        setup.run("--no-check", *feed, "--phone", "pushover", "--phone-url", service.url, *keys)
        with running_gateway(load_settings(setup.file)) as running:
            assert "NOT PROVED" in setup.run("--no-questions", "--wait-min", 0, "--low", 80, status=1)
            assert running.settings.people["me"].alerts.low_mg_dl == 80
            setup.file.write_text(f'[gateway]\nname = "renamed"\n{setup.file.read_text()}')
            monkeypatch.setattr(in_force, "TAKING_UP_S", 0.2)
            assert "running with the earlier settings; restart it" in setup.run("--no-questions", status=1)
            setup.file.write_text(setup.file.read_text().replace('name = "renamed"', "") + "[people.bo]\n")
            wait_until(lambda: len(running.health.problems) >= 2)
            monkeypatch.setenv("PATH", str(tmp_path))
            monkeypatch.setattr(gateway, "UNIT_FILE", tmp_path / "glycast.service")
            gateway.UNIT_FILE.write_text(f"ExecStart=glycast run --config {setup.file}\n")
            text = setup.run("--no-questions", "--wait-min", 0.05, "--person", "me", status=1)
    assert (tmp_path / "systemctl.log").read_text() == "restart glycast.service\n"
    assert "cannot reach Nightscout" in text and "refused the user key" in text
    assert "NOT PROVED: the feed and the phone" in text
