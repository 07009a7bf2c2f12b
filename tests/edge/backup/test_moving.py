"""Whatever the new machine has, the restored settings work there, and name only what is inside its folders."""

import json
import os
import shutil
import subprocess
import tomllib

import pytest

from glycast.backup import restore_backup
from glycast.gateway.learning.rounds import bundle_in_use
from glycast.model.bundle import load_bundle, population_path
from glycast.settings import load_settings
from glycast.settings.page_changes import SettingsChange, with_change, write_page_changes
from support.backups import (
    SAMPLE_BUNDLES,
    SETTINGS,
    Folders,
    all_rows,
    everything_in,
    installed,
    learn,
    log,
    readings,
    repack,
    succeed,
)
from support.paths import PROJECT

as_root = pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("setpriv"), reason="needs root and setpriv")


def secret(config, table, key):
    return load_settings(config).plugins[table][0].secret(key)


def test_a_machine_with_no_settings_needs_no_flags(old, backup, tmp_path, monkeypatch):
    monkeypatch.delenv("GLYCAST_CONFIG")
    ran = succeed("restore", backup)
    config = tmp_path / "home" / ".config" / "glycast" / "glycast.toml"
    assert (ran.err, ran.out.splitlines()[-2]) == ("", "  glycast run")
    assert succeed("export").out == succeed("export", *old.flags).out
    assert secret(config, "page", "password") == "open sesame"
    assert "# trained in March" in config.read_text()
    assert {mode & 0o777 for mode, *_ in everything_in(tmp_path / "home").values()} == {0o600, 0o700}


def test_with_no_place_for_settings_they_go_beside_the_journal(old, new, backup):
    assert restore_backup(backup, new.state).config == new.state / "glycast.toml"
    assert load_settings(new.state / "glycast.toml").state.samefile(new.state)
    assert (new.state / "page.key").read_bytes() == (old.state / "page.key").read_bytes()


def test_a_backup_without_settings_leaves_those_that_are_here(old, file, tmp_path):
    assert "no settings file was found" in succeed("backup", file, "--state", old.state).err
    here = installed(tmp_path / "here", "new")
    before = everything_in(here.config.parent)
    assert "has no settings" in succeed("restore", file, "--config", here.config).out
    assert (all_rows(here.state), everything_in(here.config.parent)) == (all_rows(old.state), before)


def test_what_was_changed_on_the_page_comes_along_and_a_removed_phone_stays_removed(old, new, file, monkeypatch):
    old.config.write_text(SETTINGS.replace('url_file = "phone-url"', 'url_env = "PHONE_URL"'))
    monkeypatch.setenv("PHONE_URL", "http://127.0.0.1:9/removed")
    before, phone = load_settings(old.config), {"service": "ntfy", "url": "http://127.0.0.1:9/gran", "token": "tk"}
    change = SettingsChange({"alerts.low": "90 mg/dL"}, phone, removed_phones=list(before.phones_of("me")))
    write_page_changes(old.state, with_change({}, before.origin.file_values, "me", change))
    succeed("backup", file, "--config", old.config)
    monkeypatch.delenv("PHONE_URL")
    succeed("restore", file, *new.flags)
    after = load_settings(new.config)
    assert after.people["me"].alerts.low_mg_dl == 90
    assert [(table.values["url"], table.secret("token")) for table in after.plugins["notify"]] == [(phone["url"], "tk")]


def test_changes_on_the_page_are_put_aside_with_the_settings_that_they_changed(old, backup):
    write_page_changes(old.state, with_change({}, {}, "me", SettingsChange({"alerts.high": "399 mg/dL"})))
    assert load_settings(old.config).people["me"].alerts.high_mg_dl == 399
    succeed("restore", backup, "--config", old.config)
    assert load_settings(old.config).people["me"].alerts.high_mg_dl == 250
    assert any("399" in path.read_text() for path in old.state.glob("*/page-settings.json"))


def test_what_lived_elsewhere_comes_inside(old, new, file, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    shutil.copytree(old.config.parent, elsewhere)
    text = SETTINGS.replace('"model"', f'"{elsewhere}/model"').replace('"phone-url"', '"../../elsewhere/phone-url"')
    old.config.write_text(text.replace('"../state"', f'"{old.state}"'))
    learn(old.state, elsewhere / "model")
    succeed("backup", file, "--config", old.config)
    shutil.rmtree(elsewhere)
    shutil.rmtree(tmp_path / "old")
    assert succeed("restore", file, *new.flags).err == ""
    assert not elsewhere.exists() and not old.state.exists()
    settings = load_settings(new.config)
    assert (settings.state, settings.people["me"].model.parent) == (new.state, new.config.parent)
    assert secret(new.config, "notify", "url") == "http://127.0.0.1:9/a-topic"
    assert bundle_in_use(new.state, settings.people["me"]) == new.state / "learning" / "me" / "bundle"


@pytest.mark.parametrize(
    "name",
    ["../escaped", "~/escaped", "$HOME/x", ".bashrc", "link/escaped", "link", "notes", "glycast.toml", "state", "."],
)
def test_the_settings_inside_cannot_steer_a_write(backup, tmp_path, name):
    """The settings' folder may be someone's home, full of other things."""
    home = tmp_path / "home"
    (tmp_path / "outside").mkdir()
    (home / "link").symlink_to(tmp_path / "outside")
    (home / "notes").write_text("mine")

    def rename(members):
        members["settings.toml"] = members["settings.toml"].replace(b"page-password", name.encode())
        members["contents.json"] = members["contents.json"].replace(b"page-password", name.encode())

    repack(backup, rename)
    before = everything_in(tmp_path)
    succeed("restore", backup, "--state", home / "state", "--config", home / "glycast.toml")
    after = everything_in(tmp_path)
    assert before.items() <= after.items()
    assert all(path.startswith("home/") and "/." not in path for path in after.keys() - before.keys())
    assert secret(home / "glycast.toml", "page", "password") == "open sesame"


@pytest.mark.parametrize(
    "text",
    [
        "",
        "gateway.name = 'hall'\nbroker.url = 'mqtt://localhost'\npeople.me.model = 'model'\n",
        "gateway = {name = 'hall'}\nbroker = {embedded_port = 1884}\n[people]\nme = {model = '../settings/model'}\n",
        "\ufeff[people.me]\r\n[learning]\r\n[people.bo]\r\nmodel = './model'\r\n[people.me.alerts]\r\n",
    ],
    ids=["empty", "dotted", "inline", "scattered"],
)
def test_settings_in_any_style_keep_their_meaning(old, file, tmp_path, text):
    old.config.write_text(text)
    succeed("backup", file, *old.flags)
    here = installed(tmp_path / "here", "new")
    for _ in range(2):  # the second time, they are the present settings too
        succeed("restore", file, "--config", here.config)
    then, now = load_settings(old.config), load_settings(here.config)
    assert (now.name, now.state, now.broker.password) == (then.name, here.state, "mqtt new")
    assert now.people.keys() == then.people.keys()
    for name, person in now.people.items():
        assert (person.model and person.model.parent) == (then.people[name].model and here.config.parent)
        assert not person.model or load_bundle(person.model).manifest["method"] == "lm"


def test_the_gateway_keeps_its_name_and_another_time_zone_is_pointed_out(old, new, file):
    old.config.write_text("[people.me]\n")
    succeed("backup", file, *old.flags)
    machine = {"gateway": "old-pi", "zone": "Pacific/Chatham"}
    repack(file, lambda all_: all_.update({"contents.json": json.dumps(json.loads(all_["contents.json"]) | machine)}))
    assert "set-timezone Pacific/Chatham" in succeed("restore", file, *new.flags).err
    assert load_settings(new.config).name == "old-pi"


def test_from_one_installed_pi_to_another(file, tmp_path):
    old = installed(tmp_path / "old-pi", "old", logins="homeassistant:old hash\n")
    new = installed(tmp_path / "new-pi", "new", logins="bridge:new hash\n")
    old.config.with_name("for-the-phone.crt").write_text("authority")
    log(old.state, readings(0, 10))
    assert succeed("backup", file, "--config", old.config).err == ""
    mosquitto = everything_in(tmp_path / "new-pi" / "etc" / "mosquitto")
    ran = succeed("restore", file, "--config", new.config)
    settings, etc = load_settings(new.config), new.config.parent
    assert (settings.state, all_rows(new.state)) == (new.state, all_rows(old.state))
    assert settings.broker.password == "mqtt new"  # the only one that this machine's Mosquitto takes
    assert (etc / "page-password").read_text() == "page old\n"
    assert (etc / "for-the-phone.crt").read_text() == "authority"
    assert (etc / "model").readlink() == population_path()  # and so follows upgrades
    assert (etc / "before-restore-1" / "page-password").read_text() == "page new\n"
    assert str(etc / "before-restore-1") in ran.out
    logins = etc / "broker-logins" / "glycast.passwords"
    assert set(logins.read_text().splitlines()) == {"glycast:hash of new", "bridge:new hash", "homeassistant:old hash"}
    assert str(logins) in ran.err and everything_in(tmp_path / "new-pi" / "etc" / "mosquitto") == mosquitto


def test_a_broker_on_another_machine_comes_along_with_its_password(file, tmp_path):
    old, new = installed(tmp_path / "old-pi", "old", "mqtt://ha.invalid:1883"), installed(tmp_path / "new-pi", "new")
    log(old.state, readings(0, 10))
    succeed("backup", file, "--config", old.config)
    succeed("restore", file, "--config", new.config)
    broker = load_settings(new.config).broker
    assert (broker.host, broker.password) == ("ha.invalid", "mqtt old")


def test_a_machine_without_the_old_ones_broker_is_told_so(new, file, tmp_path):
    old = installed(tmp_path / "old-pi", "old")
    log(old.state, readings(0, 10))
    succeed("backup", file, "--config", old.config)
    assert "Set up Mosquitto here" in succeed("restore", file, *new.flags).err
    assert succeed("restore", file, "--config", old.config).err == ""


def test_a_bundle_takes_the_place_of_the_installers_link_and_is_not_written_through_it(backup, tmp_path):
    here = installed(tmp_path / "here", "new")
    model, theirs = here.config.with_name("model"), shutil.copytree(SAMPLE_BUNDLES / "rnn-tf", tmp_path / "theirs")
    model.unlink()
    model.symlink_to(theirs)
    succeed("restore", backup, "--config", here.config)
    assert not model.is_symlink() and load_bundle(model).manifest["method"] == "lm"
    assert load_bundle(here.config.parent / "before-restore-1" / "model").manifest["method"] == "rnn-tf"


def test_secrets_in_variables_become_files_unless_the_variables_came_along(file, tmp_path, monkeypatch):
    def container(name):
        (tmp_path / name).mkdir()
        text = (PROJECT / "deploy" / "container" / "settings" / "glycast.toml").read_text()
        (tmp_path / name / "glycast.toml").write_text(text.replace("/var/lib/glycast", str(tmp_path / "volume")))
        return tmp_path / name / "glycast.toml"

    monkeypatch.setenv("GLYCAST_MQTT_PASSWORD", "for the broker")
    monkeypatch.setenv("GLYCAST_PAGE_PASSWORD", "for the page")
    log(tmp_path / "volume", readings(0, 10))
    succeed("backup", file, "--config", container("first"))
    before = everything_in((second := container("second")).parent)
    succeed("restore", file, "--config", second)
    assert everything_in(second.parent) == before  # so that it may be mounted read-only
    monkeypatch.delenv("GLYCAST_MQTT_PASSWORD")
    monkeypatch.setenv("GLYCAST_PAGE_PASSWORD", "another one")
    succeed("restore", file, "--state", tmp_path / "bare", "--config", (bare := tmp_path / "bare" / "glycast.toml"))
    assert (load_settings(bare).broker.password, secret(bare, "page", "password")) == ("for the broker", "for the page")
    assert "password_env" not in tomllib.loads(bare.read_text())["page"]


def test_broken_settings_are_no_obstacle(old, backup):
    old.config.write_text(SETTINGS + "[[[")
    succeed("restore", backup, "--config", old.config)
    assert old.config.read_text() == SETTINGS
    assert (old.config.parent / "before-restore-1" / "glycast.toml").read_text().endswith("[[[")


def lacking(folder, user, group, *tests):
    """What in the folder fails `find`'s tests for that user. It starts there, as a test's own folders are closed."""
    command = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups", "find", ".", "!", "-type", "l"]
    ran = subprocess.run([*command, "!", "(", *tests, ")"], cwd=folder, capture_output=True, text=True)
    return ran.stdout + ran.stderr


@as_root
def test_after_sudo_the_service_can_use_everything_and_others_nothing(old, file, tmp_path):
    learn(old.state, old.config.with_name("model"))
    succeed("backup", file, *old.flags)
    here = installed(tmp_path / "here", "new")
    log(here.state, readings(400, 3))
    for path in (here.state, *here.state.iterdir()):
        os.chown(path, 990, 991)
    for path in (here.config.parent, *here.config.parent.iterdir()):
        os.chown(path, 0, 991, follow_symlinks=False)
    succeed("restore", file, "--config", here.config)
    assert lacking(here.state, 990, 991, "-readable", "-writable") == ""
    assert lacking(here.config.parent, 990, 991, "-readable", "!", "-writable") == ""
    assert here.config.with_name("phone-url").stat().st_mode & 0o777 == 0o640


@as_root
def test_after_sudo_the_containers_user_can_use_everything(old, backup, tmp_path):
    here = Folders(tmp_path / "volume", tmp_path / "checkout" / "glycast.toml")
    here.state.mkdir(0o700)
    here.config.parent.mkdir(0o755)
    os.chown(here.state, 1000, 0)
    shutil.copy(old.config.with_name("phone-url"), here.config.parent)  # as by `sudo scp`
    here.config.with_name("phone-url").chmod(0o600)
    succeed("restore", backup, *here.flags)
    assert lacking(here.state, 1000, 1000, "-readable", "-writable") == ""
    assert lacking(here.config.parent, 1000, 1000, "-readable") == "./phone-url\n"
    assert load_settings(here.config).plugins["notify"][0].path("url_file").name == "phone-url-2"
    assert "./phone-url-2" in lacking(here.config.parent, 1001, 1001, "-readable")
