"""Made-up gateways' folders to back up, and ways to look at what a restore left."""

import contextlib
import hashlib
import io
import os
import shutil
import sqlite3
import zipfile
from pathlib import Path
from typing import NamedTuple

from glycast.cli import main
from glycast.domain.events import Event
from glycast.gateway.storage.journal import Journal
from glycast.ledger.claims import MQTT, Source
from glycast.ledger.entry import LedgerEntry
from glycast.model.bundle import load_bundle, population_path, save_bundle
from support.paths import PROJECT

START_S = 1772323200.0
BY_MQTT = Source(MQTT)
SAMPLE_BUNDLES = PROJECT / "tests" / "formats" / "release-0.2.0" / "bundles"
SETTINGS = """\
# Ann's gateway
[gateway]
name = "hall"
state = "../state"

[people.me]
model = "model"  # trained in March

[page]
password_file = "page-password"

[[notify]]
service = "ntfy"
url_file = "phone-url"
"""
SECRETS = {"page-password": "open sesame\n", "phone-url": "http://127.0.0.1:9/a-topic\n"}


class Folders(NamedTuple):
    state: Path
    config: Path

    @property
    def flags(self):
        return "--state", self.state, "--config", self.config


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def glycast(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    ran = glycast(*arguments)
    assert ran.status == 0, ran.err
    return ran


def folders_in(root):
    return Folders(root / "state", root / "settings" / "glycast.toml")


def readings(first, count):
    return [Event(START_S + 300 * step, "cgm", 100.0 + step % 40) for step in range(first, first + count)]


def log(state, events, source=BY_MQTT, person="me"):
    with contextlib.closing(Journal(state)) as journal:
        entry = LedgerEntry(journal.store(person))
        for event in events:
            entry.enter(event, source)
        entry.finish()


def deletion(id_):
    return Event(0.0, "", 0.0, id=id_, deleted=True)


def learn(state, configured, method="rnn-tf", name="bundle"):
    """As a round leaves it, without the training."""
    bundle = load_bundle(SAMPLE_BUNDLES / method)
    started_from = hashlib.sha256((configured / "manifest.json").read_bytes()).hexdigest()
    bundle.manifest["learning"] = {"started_from": started_from}
    save_bundle(bundle, state / "learning" / "me" / name)


def lived_in(root, settings=SETTINGS):
    """With a day of readings, a dose that stands, one that was deleted, secrets and a bundle."""
    folders = folders_in(root)
    shutil.copytree(SAMPLE_BUNDLES / "lm", folders.config.parent / "model")
    folders.config.write_text(settings)
    for name, secret in SECRETS.items():
        folders.config.with_name(name).write_text(secret)
    doses = [Event(START_S + 1000, "bolus", 4.0, id="taken"), Event(START_S + 9000, "bolus", 40.0, id="typo")]
    log(folders.state, [*readings(0, 288), *doses, deletion("typo")])
    (folders.state / "page.key").write_bytes(bytes(range(32)))
    return folders


def installed(root, password, broker="mqtt://127.0.0.1:1883", logins=""):
    """As the installer leaves a machine, under this root."""
    etc, state, mosquitto = root / "etc" / "glycast", root / "var" / "lib" / "glycast", root / "etc" / "mosquitto"
    for folder, mode in ((etc, 0o750), (state, 0o700), (mosquitto, 0o755)):
        folder.mkdir(parents=True)
        folder.chmod(mode)
    text = (PROJECT / "deploy" / "glycast.toml").read_text()
    text = text.replace("@STATE@", str(state)).replace("@BROKER@", broker).replace("@UNIT@", "mg/dL")
    files = {"glycast.toml": text, "mqtt-password": f"mqtt {password}\n", "page-password": f"page {password}\n"}
    for name, content in files.items():
        (etc / name).write_text(content)
    (etc / "model").symlink_to(population_path())
    (mosquitto / "glycast.passwords").write_text(f"glycast:hash of {password}\n{logins}")
    shutil.copy(PROJECT / "deploy" / "mosquitto" / "glycast.acl", mosquitto)
    return Folders(state, etc / "glycast.toml")


def everything_in(root):
    """Each entry's mode and owner, and its bytes or where it leads."""

    def described(path):
        status = path.lstat()
        content = path.readlink() if path.is_symlink() else path.read_bytes() if path.is_file() else None
        return status.st_mode, status.st_uid, status.st_gid, content

    paths = (Path(folder, name) for folder, inner, files in os.walk(root) for name in inner + files)
    return {str(path.relative_to(root)): described(path) for path in paths}


def all_rows(state):
    with contextlib.closing(sqlite3.connect(state / "journal.sqlite")) as journal:
        return list(journal.iterdump())


def repack(file, change):
    """`change` is given the members' bytes by name, and may alter them. A key may be a ZipInfo."""
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
